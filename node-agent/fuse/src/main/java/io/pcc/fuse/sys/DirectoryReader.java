package io.pcc.fuse.sys;

import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.SEEK_SET;

import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Reads a directory one buffer at a time, so memory use doesn't grow with its size. Not
 * thread-safe.
 */
public final class DirectoryReader implements AutoCloseable {
  /** One directory entry. {@code next} is the offset of the following entry. */
  public record Dirent(BytePath name, long inode, int type, long next) {}

  private static final int BUFFER_BYTES = 32 << 10;

  private Descriptor directory;
  private boolean pathOnly;
  private final ArrayDeque<Dirent> buffered = new ArrayDeque<>();
  private RemoteFile.@Nullable Listing listing;
  private long offset;

  /** Takes ownership of a directory that is open for reading. */
  public DirectoryReader(Descriptor directory) {
    this.directory = directory;
  }

  /**
   * Takes ownership of a directory that is open with {@code O_PATH}, and may never have to be read.
   * Call {@link #open} before reading.
   */
  public static DirectoryReader unopened(Descriptor path) {
    DirectoryReader reader = new DirectoryReader(path);
    reader.pathOnly = true;
    return reader;
  }

  public boolean isOpen() {
    return !pathOnly;
  }

  /** Opens the directory for reading, unless it is already open. */
  public void open() throws ErrnoException {
    if (pathOnly) {
      Descriptor path = directory;
      directory = path.reopen(O_RDONLY | O_DIRECTORY);
      pathOnly = false;
      path.close();
    }
  }

  /** All the names in a directory, except "." and "..". */
  public static List<BytePath> names(Descriptor directory) throws ErrnoException {
    List<BytePath> names = new ArrayList<>();
    try (DirectoryReader reader = new DirectoryReader(directory.reopen(O_RDONLY | O_DIRECTORY))) {
      for (Dirent dirent = reader.next(); dirent != null; dirent = reader.next()) {
        if (!dirent.name().isDotOrDotDot()) {
          names.add(dirent.name());
        }
      }
    }
    return names;
  }

  public Descriptor directory() {
    return directory;
  }

  /** Seeks to an entry's offset. Rewinding to the start rereads the directory. */
  public void seek(long target) throws ErrnoException {
    if (target != offset) {
      if (!directory.isRemote()) {
        directory.seek(target, SEEK_SET);
      }
      buffered.clear();
      offset = target;
    }
  }

  /** Some of the entries from an offset on, without consuming them. Empty at the end. */
  public List<Dirent> peekFrom(long target) throws ErrnoException {
    if (target != offset && buffered.stream().anyMatch(dirent -> dirent.next() == target)) {
      while (offset != target) {
        offset = buffered.remove().next();
      }
    }
    seek(target);
    return peek() == null ? List.of() : List.copyOf(buffered);
  }

  public boolean hasBuffered() {
    return !buffered.isEmpty();
  }

  /** The entry that {@link #next} would return, or null at the end. */
  public @Nullable Dirent peek() throws ErrnoException {
    if (buffered.isEmpty()) {
      fill();
    }
    return buffered.peek();
  }

  public @Nullable Dirent next() throws ErrnoException {
    Dirent dirent = peek();
    if (dirent != null) {
      offset = buffered.remove().next();
    }
    return dirent;
  }

  @Override
  public void close() {
    directory.close();
  }

  private void fill() throws ErrnoException {
    RemoteFile remote = directory.remote();
    if (remote != null) {
      RemoteFile.Listing open = listing != null ? listing : remote.list();
      listing = open;
      buffered.addAll(Credentials.asAgent(() -> open.from(offset)));
      return;
    }
    fill(BUFFER_BYTES);
  }

  /**
   * The entries that one system call returns, from the start of a file system's directory that
   * hasn't been read yet.
   */
  public List<Dirent> readOnce(int bufferBytes) throws ErrnoException {
    fill(bufferBytes);
    return List.copyOf(buffered);
  }

  private void fill(int bufferBytes) throws ErrnoException {
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment memory = arena.allocate(bufferBytes, 8);
      long filled = Syscall.GETDENTS64.call(directory.fd(), memory.address(), bufferBytes);
      ByteBuffer entries = memory.asByteBuffer().order(ByteOrder.nativeOrder());
      for (int at = 0; at < filled; at += entries.getShort(at + 16)) {
        BytePath name = BytePath.readTerminated(entries.position(at + 19));
        buffered.add(
            new Dirent(
                name, entries.getLong(at), entries.get(at + 18) << 12, entries.getLong(at + 8)));
      }
    }
  }
}
