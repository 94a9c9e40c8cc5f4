package io.pcc.fuse.sys;

import static io.pcc.fuse.sys.Errno.EFAULT;
import static io.pcc.fuse.sys.Errno.ENOTDIR;
import static io.pcc.fuse.sys.Errno.ENXIO;
import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static io.pcc.fuse.sys.Errno.EROFS;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_ACCMODE;
import static io.pcc.fuse.sys.Posix.O_CLOEXEC;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_TRUNC;
import static io.pcc.fuse.sys.Posix.SEEK_HOLE;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import java.io.ByteArrayOutputStream;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.ref.Cleaner;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;

/**
 * An open file, and the system calls on its content. It is reference-counted, so that no thread
 * closes an fd that another is about to use: each {@link #retain} needs its own {@link #close}.
 *
 * <p>A descriptor of a {@link RemoteFile} has no fd, and makes no system call.
 */
public final class Descriptor implements AutoCloseable {
  private static final int AT_STATX_FORCE_SYNC = 0x2000;
  private static final int AT_STATX_DONT_SYNC = 0x4000;
  private static final int AT_SYMLINK_NOFOLLOW = 0x100;
  private static final int AT_NO_AUTOMOUNT = 0x800;
  private static final int RWF_APPEND = 0x10;
  private static final int POSIX_FADV_RANDOM = 1;

  private final int fd;
  private final @Nullable RemoteFile remote;
  private final AtomicInteger refCount = new AtomicInteger(1);

  /** Set by {@link FileHandles#of}. A file's handle never changes. */
  volatile byte @Nullable [] handle;

  Descriptor(long fd) {
    this.fd = (int) fd;
    this.remote = null;
  }

  private Descriptor(RemoteFile remote) {
    this.fd = -1;
    this.remote = remote;
  }

  public static Descriptor of(RemoteFile remote) {
    return new Descriptor(remote);
  }

  /** Rejects the flags that the kernel would reject on a read-only file system. */
  static Descriptor open(RemoteFile remote, int flags) throws ErrnoException {
    if ((flags & (O_ACCMODE | O_CREAT | O_TRUNC)) != 0) {
      throw new ErrnoException(EROFS);
    }
    if ((flags & O_DIRECTORY) != 0 && !remote.stat().isDirectory()) {
      throw new ErrnoException(ENOTDIR);
    }
    return new Descriptor(remote);
  }

  /** Opens a path as any program would, following links. */
  public static Descriptor open(BytePath path, int flags) throws ErrnoException {
    return new Descriptor(
        Syscall.OPENAT.call(Syscall.AT_FDCWD, Scratch.path(path), flags | O_CLOEXEC, 0600));
  }

  /** An empty anonymous file, which lives as long as some process has it open. */
  public static Descriptor memfd() throws ErrnoException {
    int closeOnExec = 1;
    return new Descriptor(Syscall.MEMFD_CREATE.call(Scratch.path(BytePath.of("pcc")), closeOnExec));
  }

  /** Opens the same file again, whatever its current name. Permissions are checked again. */
  public Descriptor reopen(int flags) throws ErrnoException {
    Descriptor reopened = remote != null ? open(remote, flags) : open(procPath(), flags);
    reopened.handle = handle;
    return reopened;
  }

  /** Whether this is an object on a server, which is immutable and has no kernel read-ahead. */
  public boolean isRemote() {
    return remote != null;
  }

  public @Nullable RemoteFile remote() {
    return remote;
  }

  public int fd() {
    if (remote != null) {
      throw new IllegalStateException("a remote file has no number");
    }
    return fd;
  }

  /** A path that resolves to exactly this file, even if it is a symbolic link or is unlinked. */
  public BytePath procPath() {
    return BytePath.of("/proc/self/fd/" + fd());
  }

  /**
   * For a descriptor that lives as long as a mount. After the unmount, a thread that is blocked on
   * the origin may still use it, and must not find its fd reused.
   */
  public Descriptor closeWhenUnreachable() {
    AtomicInteger references = refCount;
    int raw = fd();
    CleanerHolder.CLEANER.register(
        this,
        () -> {
          if (references.getAndSet(0) > 0) {
            new Descriptor(raw).close();
          }
        });
    return this;
  }

  public Descriptor retain() {
    if (refCount.getAndIncrement() <= 0) {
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
    if (remote != null) {
      return (name.isEmpty() ? remote : Credentials.asAgent(() -> remote.open(name))).stat();
    }
    try {
      return statx(name, AT_STATX_FORCE_SYNC);
    } catch (ErrnoException e) {
      Stat cached = e.is(ESTALE) && name.isEmpty() ? fstat() : null;
      if (cached == null || cached.links() > 0) {
        throw e;
      }
      return cached;
    }
  }

  /**
   * An NFS client fails {@code statx} on a deleted file: see {@link Metadata}. This call may be
   * served from its cache, which is enough once that says that the file is deleted.
   */
  private Stat fstat() throws ErrnoException {
    MemorySegment stat = Scratch.struct(0);
    Syscall.FSTAT.call(fd, stat.address());
    return Stat.ofLegacy(stat);
  }

  /** The file's attributes, which a network file system's client may return from its cache. */
  public Stat statCached() throws ErrnoException {
    try {
      return statx(BytePath.EMPTY, 0);
    } catch (ErrnoException e) {
      if (!e.is(ESTALE)) {
        throw e;
      }
      return stat();
    }
  }

  /** The kernel's cached attributes, however stale. */
  public Stat statNoSync() throws ErrnoException {
    return statx(BytePath.EMPTY, AT_STATX_DONT_SYNC);
  }

  private Stat statx(BytePath name, int sync) throws ErrnoException {
    MemorySegment statx = Scratch.struct(0);
    int flags = Syscall.AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT | sync;
    Syscall.STATX.call(localFd(), Scratch.path(name), flags, Stat.BASIC_FIELDS, statx.address());
    return Stat.of(statx);
  }

  /** Fills the buffer, which must be native; the count is short only at the end of the file. */
  public int read(MemorySegment into, long offset) throws ErrnoException {
    if (remote != null) {
      return Credentials.asAgent(() -> remote.read(into, offset));
    }
    long done = 0;
    while (done < into.byteSize()) {
      long count =
          Syscall.PREAD.call(fd, into.address() + done, into.byteSize() - done, offset + done);
      if (count == 0) {
        break;
      }
      done += count;
    }
    return (int) done;
  }

  /** One read, which may be short. */
  public int readSome(MemorySegment into, long offset) throws ErrnoException {
    if (remote != null) {
      return read(into, offset);
    }
    return (int) Syscall.PREAD.call(fd, into.address(), into.byteSize(), offset);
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
        Syscall.PWRITEV2.call(localFd(), iovec.address(), 1, offset, 0, append ? RWF_APPEND : 0);
  }

  /** Whether {@link #receive} would return or fail without blocking. */
  public boolean isReadable() {
    int pollIn = 1;
    MemorySegment pollfd = Scratch.struct(0);
    pollfd.setAtIndex(JAVA_INT, 0, fd());
    pollfd.setAtIndex(JAVA_INT, 1, pollIn);
    try {
      return Syscall.POLL.call(pollfd.address(), 1, 0) > 0;
    } catch (ErrnoException e) {
      return true;
    }
  }

  /** Reads one message from a device. */
  public int receive(MemorySegment into) throws ErrnoException {
    return (int) Syscall.READ.call(localFd(), into.address(), into.byteSize());
  }

  /** Writes one message to a device. */
  public void send(MemorySegment message, int length) throws ErrnoException {
    Syscall.WRITE.call(localFd(), message.address(), length);
  }

  /**
   * Like {@link #send}, with one more byte that the kernel can't read: it stops there, with EFAULT.
   */
  public void sendWithFault(MemorySegment message, int length) throws ErrnoException {
    MemorySegment iovecs = Scratch.struct(0);
    iovecs.setAtIndex(JAVA_LONG, 0, message.address());
    iovecs.setAtIndex(JAVA_LONG, 1, length);
    iovecs.setAtIndex(JAVA_LONG, 2, 0);
    iovecs.setAtIndex(JAVA_LONG, 3, 1);
    try {
      Syscall.WRITEV.call(localFd(), iovecs.address(), 2);
    } catch (ErrnoException e) {
      if (!e.is(EFAULT)) {
        throw e;
      }
    }
  }

  public long ioctl(long request, MemorySegment argument) throws ErrnoException {
    return Syscall.IOCTL.call(localFd(), request, argument.address());
  }

  public long seek(long offset, int whence) throws ErrnoException {
    if (remote != null) {
      long size = remote.stat().size();
      if (offset < 0 || offset >= size) {
        throw new ErrnoException(ENXIO);
      }
      return whence == SEEK_HOLE ? size : offset;
    }
    return Syscall.LSEEK.call(fd, offset, whence);
  }

  public void truncate(long size) throws ErrnoException {
    Syscall.FTRUNCATE.call(localFd(), size);
  }

  public void allocate(int mode, long offset, long length) throws ErrnoException {
    Syscall.FALLOCATE.call(localFd(), mode, offset, length);
  }

  /** Disables the kernel's read-ahead on this open file. */
  public void disableReadAhead() {
    try {
      if (remote == null) {
        Syscall.FADVISE.call(fd, 0, 0, POSIX_FADV_RANDOM);
      }
    } catch (ErrnoException e) {
      // It is only advice.
    }
  }

  /** Copies within the kernel, and returns the byte count, which may be short. */
  public long copyTo(long offset, Descriptor target, long targetOffset, long length)
      throws ErrnoException {
    MemorySegment offsets = Scratch.struct(0);
    offsets.setAtIndex(JAVA_LONG, 0, offset);
    offsets.setAtIndex(JAVA_LONG, 1, targetOffset);
    return Syscall.COPY_FILE_RANGE.call(
        localFd(), offsets.address(), target.localFd(), offsets.address() + 8, length);
  }

  public void sync() throws ErrnoException {
    if (remote == null) {
      Syscall.FSYNC.call(fd);
    }
  }

  public void syncData() throws ErrnoException {
    if (remote == null) {
      Syscall.FDATASYNC.call(fd);
    }
  }

  /** Syncs the whole file system that holds this file. */
  public void syncFileSystem() throws ErrnoException {
    Syscall.SYNCFS.call(localFd());
  }

  /**
   * Flushes as {@code close} does on a network file system, and reports the errors, but keeps the
   * file open.
   */
  public void flush() throws ErrnoException {
    int duplicateCloseOnExec = 1030;
    Syscall.CLOSE.call(Syscall.FCNTL.call(localFd(), duplicateCloseOnExec, 3));
  }

  /** Errors are not reported here: a writer learns of them from {@link #sync} or {@link #flush}. */
  @Override
  public void close() {
    if (refCount.decrementAndGet() == 0 && remote == null) {
      try {
        Syscall.CLOSE.call(fd);
      } catch (ErrnoException ignored) {
        // The fd is closed even on an error.
      }
    }
  }

  private int localFd() throws ErrnoException {
    if (remote != null) {
      throw new ErrnoException(EOPNOTSUPP);
    }
    return fd;
  }

  private static final class CleanerHolder {
    static final Cleaner CLEANER = Cleaner.create();
  }
}
