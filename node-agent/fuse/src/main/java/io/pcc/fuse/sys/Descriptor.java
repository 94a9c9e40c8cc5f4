package io.pcc.fuse.sys;

import static io.pcc.fuse.sys.Posix.O_CLOEXEC;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import java.io.ByteArrayOutputStream;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.ref.Cleaner;
import java.util.concurrent.atomic.AtomicInteger;

/**
 * An open file, and the calls on its content. It counts its users, so that no thread closes a
 * number that another is about to use: each {@link #retain} needs its own {@link #close}.
 */
public final class Descriptor implements AutoCloseable {
  private static final int AT_STATX_FORCE_SYNC = 0x2000;
  private static final int AT_SYMLINK_NOFOLLOW = 0x100;
  private static final int AT_NO_AUTOMOUNT = 0x800;
  private static final int RWF_APPEND = 0x10;

  private final int number;
  private final AtomicInteger users = new AtomicInteger(1);

  Descriptor(long number) {
    this.number = (int) number;
  }

  /** Opens a path as any program would, following links. */
  public static Descriptor open(BytePath path, int flags) throws ErrnoException {
    return new Descriptor(
        Syscall.OPENAT.call(Syscall.AT_FDCWD, Scratch.path(path), flags | O_CLOEXEC, 0600));
  }

  /** An empty file that has no name, and lasts for as long as some process has it. */
  public static Descriptor inMemory() throws ErrnoException {
    int closeOnExec = 1;
    return new Descriptor(Syscall.MEMFD_CREATE.call(Scratch.path(BytePath.of("pcc")), closeOnExec));
  }

  /** Opens the same file anew, whatever its name is by now. Permissions are checked again. */
  public Descriptor reopen(int flags) throws ErrnoException {
    return open(procPath(), flags);
  }

  public int number() {
    return number;
  }

  /** A path that leads to this very file, even if it is a symbolic link or has no name. */
  public BytePath procPath() {
    return BytePath.of("/proc/self/fd/" + number);
  }

  /**
   * For one that lasts as long as a mount. When that ends, a thread that hangs on the origin may
   * still have it, and must not find its number reused.
   */
  public Descriptor closeWhenUnreachable() {
    AtomicInteger left = users;
    int raw = number;
    Late.CLEANER.register(
        this,
        () -> {
          if (left.getAndSet(0) > 0) {
            new Descriptor(raw).close();
          }
        });
    return this;
  }

  public Descriptor retain() {
    if (users.getAndIncrement() <= 0) {
      throw new IllegalStateException("the descriptor is closed");
    }
    return this;
  }

  /** The file's attributes. A network file system asks its server for them. */
  public Stat stat() throws ErrnoException {
    return stat(BytePath.EMPTY);
  }

  /** The attributes of a name in this directory. A symbolic link is not followed. */
  public Stat stat(BytePath name) throws ErrnoException {
    MemorySegment statx = Scratch.struct(0);
    int flags = Syscall.AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT | AT_STATX_FORCE_SYNC;
    Syscall.STATX.call(number, Scratch.path(name), flags, Stat.BASIC_FIELDS, statx.address());
    return Stat.of(statx);
  }

  /** Fills the buffer, which must be native; the count is short only at the end of the file. */
  public int read(MemorySegment into, long offset) throws ErrnoException {
    long done = 0;
    while (done < into.byteSize()) {
      long count =
          Syscall.PREAD.call(number, into.address() + done, into.byteSize() - done, offset + done);
      if (count == 0) {
        break;
      }
      done += count;
    }
    return (int) done;
  }

  /** Reads a whole small file. */
  public byte[] readAll() throws ErrnoException {
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment chunk = arena.allocate(16 << 10);
      ByteArrayOutputStream all = new ByteArrayOutputStream();
      int count;
      do {
        count = read(chunk, all.size());
        all.writeBytes(chunk.asSlice(0, count).toArray(JAVA_BYTE));
      } while (count == chunk.byteSize());
      return all.toByteArray();
    }
  }

  /** Writes all of the data, which must be native. */
  public void write(MemorySegment data, long offset) throws ErrnoException {
    long done = 0;
    while (done < data.byteSize()) {
      done += writeSome(data.asSlice(done), offset + done, false);
    }
  }

  public void write(byte[] data, long offset) throws ErrnoException {
    try (Arena arena = Arena.ofConfined()) {
      write(arena.allocateFrom(JAVA_BYTE, data), offset);
    }
  }

  /** One write, which may be short: at the offset, or at the end of the file. */
  public int writeSome(MemorySegment data, long offset, boolean append) throws ErrnoException {
    MemorySegment iovec = Scratch.struct(0);
    iovec.setAtIndex(JAVA_LONG, 0, data.address());
    iovec.setAtIndex(JAVA_LONG, 1, data.byteSize());
    return (int)
        Syscall.PWRITEV2.call(number, iovec.address(), 1, offset, 0, append ? RWF_APPEND : 0);
  }

  /** Reads one message from a device. */
  public int receive(MemorySegment into) throws ErrnoException {
    return (int) Syscall.READ.call(number, into.address(), into.byteSize());
  }

  /** Writes one message to a device. */
  public void send(MemorySegment message, int length) throws ErrnoException {
    Syscall.WRITE.call(number, message.address(), length);
  }

  public long ioctl(long request, MemorySegment argument) throws ErrnoException {
    return Syscall.IOCTL.call(number, request, argument.address());
  }

  public long seek(long offset, int whence) throws ErrnoException {
    return Syscall.LSEEK.call(number, offset, whence);
  }

  public void truncate(long size) throws ErrnoException {
    Syscall.FTRUNCATE.call(number, size);
  }

  public void allocate(int mode, long offset, long length) throws ErrnoException {
    Syscall.FALLOCATE.call(number, mode, offset, length);
  }

  /** Copies within the kernel, and returns how much, which may be less than asked. */
  public long copyTo(long offset, Descriptor target, long targetOffset, long length)
      throws ErrnoException {
    MemorySegment offsets = Scratch.struct(0);
    offsets.setAtIndex(JAVA_LONG, 0, offset);
    offsets.setAtIndex(JAVA_LONG, 1, targetOffset);
    return Syscall.COPY_FILE_RANGE.call(
        number, offsets.address(), target.number, offsets.address() + 8, length);
  }

  public void sync() throws ErrnoException {
    Syscall.FSYNC.call(number);
  }

  public void syncData() throws ErrnoException {
    Syscall.FDATASYNC.call(number);
  }

  /** Syncs the whole file system that holds this file. */
  public void syncFileSystem() throws ErrnoException {
    Syscall.SYNCFS.call(number);
  }

  /**
   * Does what {@code close} does on a network file system, and reports its errors, but stays open.
   */
  public void flush() throws ErrnoException {
    int duplicateCloseOnExec = 1030;
    Syscall.CLOSE.call(Syscall.FCNTL.call(number, duplicateCloseOnExec, 3));
  }

  /** Errors are not reported here: a writer learns of them from {@link #sync} or {@link #flush}. */
  @Override
  public void close() {
    if (users.decrementAndGet() == 0) {
      try {
        Syscall.CLOSE.call(number);
      } catch (ErrnoException ignored) {
        // The descriptor is closed all the same.
      }
    }
  }

  private static final class Late {
    static final Cleaner CLEANER = Cleaner.create();
  }
}
