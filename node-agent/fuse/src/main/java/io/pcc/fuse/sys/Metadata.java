package io.pcc.fuse.sys;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EBADF;
import static io.pcc.fuse.sys.Errno.ENODATA;
import static io.pcc.fuse.sys.Errno.ERANGE;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.S_IFMT;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;

/**
 * The system calls on a file's attributes. All but {@link #projectId} also accept an {@code O_PATH}
 * descriptor, and so go through a path. Once an NFS client has seen that a file has no links, it
 * fails every path to it with {@code ESTALE}, even an empty one. Then they use the fd itself.
 */
public final class Metadata {
  /** For {@link #chown}: leaves the owner or group unchanged. */
  public static final int SAME_ID = -1;

  private static final int AT_EACCESS = 0x200;
  private static final long FS_IOC_FSGETXATTR = 0x801C581FL;
  private static final int XATTR_MAX = 64 << 10;

  private Metadata() {}

  public static void chmod(Descriptor file, int mode) throws ErrnoException {
    byPathOrFd(
        () ->
            Syscall.FCHMODAT.call(Syscall.AT_FDCWD, Scratch.path(file.procPath()), mode & ~S_IFMT),
        () -> Syscall.FCHMOD.call(file.fd(), mode & ~S_IFMT));
  }

  public static void chown(Descriptor file, int uid, int gid) throws ErrnoException {
    byPathOrFd(
        () ->
            Syscall.FCHOWNAT.call(
                file.fd(), Scratch.path(BytePath.EMPTY), uid, gid, Syscall.AT_EMPTY_PATH),
        () -> Syscall.FCHOWN.call(file.fd(), uid, gid));
  }

  public static void setTimes(Descriptor file, Timestamp atime, Timestamp mtime)
      throws ErrnoException {
    MemorySegment times = Scratch.struct(0);
    times.setAtIndex(JAVA_LONG, 0, atime.seconds());
    times.setAtIndex(JAVA_LONG, 1, atime.nanos());
    times.setAtIndex(JAVA_LONG, 2, mtime.seconds());
    times.setAtIndex(JAVA_LONG, 3, mtime.nanos());
    byPathOrFd(
        () ->
            Syscall.UTIMENSAT.call(
                Syscall.AT_FDCWD, Scratch.path(file.procPath()), times.address()),
        () -> Syscall.UTIMENSAT.call(file.fd(), 0, times.address()));
  }

  public static void truncate(Descriptor file, long size) throws ErrnoException {
    Syscall.TRUNCATE.call(Scratch.path(file.procPath()), size);
  }

  /** Fails unless this thread's file system identity has the access. */
  public static void checkAccess(Descriptor file, int access) throws ErrnoException {
    if (file.isRemote()) {
      // The mode is the same for all users but root, and root can't write the file either.
      if ((access & ~file.stat().mode() & 07) != 0) {
        throw new ErrnoException(EACCES);
      }
      return;
    }
    Syscall.FACCESSAT2.call(
        file.fd(), Scratch.path(BytePath.EMPTY), access, AT_EACCESS | Syscall.AT_EMPTY_PATH);
  }

  public static long projectId(Descriptor file) throws ErrnoException {
    MemorySegment fsxattr = Scratch.struct(28);
    file.ioctl(FS_IOC_FSGETXATTR, fsxattr);
    return Integer.toUnsignedLong(fsxattr.get(JAVA_INT, 12));
  }

  public static byte[] getXattr(Descriptor file, BytePath name) throws ErrnoException {
    if (file.isRemote()) {
      throw new ErrnoException(ENODATA);
    }
    return readValue(
        into ->
            byPathOrFd(
                () ->
                    Syscall.GETXATTR.call(
                        Scratch.path(file.procPath()),
                        Scratch.secondPath(name),
                        into.address(),
                        into.byteSize()),
                () ->
                    Syscall.FGETXATTR.call(
                        file.fd(), Scratch.path(name), into.address(), into.byteSize())));
  }

  /** The names, each NUL-terminated. */
  public static byte[] listXattrs(Descriptor file) throws ErrnoException {
    if (file.isRemote()) {
      return new byte[0];
    }
    return readValue(
        into ->
            byPathOrFd(
                () ->
                    Syscall.LISTXATTR.call(
                        Scratch.path(file.procPath()), into.address(), into.byteSize()),
                () -> Syscall.FLISTXATTR.call(file.fd(), into.address(), into.byteSize())));
  }

  public static void setXattr(Descriptor file, BytePath name, byte[] value, int flags)
      throws ErrnoException {
    try (Arena arena = Arena.ofConfined()) {
      long address = arena.allocateFrom(JAVA_BYTE, value).address();
      byPathOrFd(
          () ->
              Syscall.SETXATTR.call(
                  Scratch.path(file.procPath()),
                  Scratch.secondPath(name),
                  address,
                  value.length,
                  flags),
          () ->
              Syscall.FSETXATTR.call(file.fd(), Scratch.path(name), address, value.length, flags));
    }
  }

  public static void removeXattr(Descriptor file, BytePath name) throws ErrnoException {
    byPathOrFd(
        () -> Syscall.REMOVEXATTR.call(Scratch.path(file.procPath()), Scratch.secondPath(name)),
        () -> Syscall.FREMOVEXATTR.call(file.fd(), Scratch.path(name)));
  }

  private interface Call {
    long run() throws ErrnoException;
  }

  private static long byPathOrFd(Call byPath, Call byFd) throws ErrnoException {
    try {
      return byPath.run();
    } catch (ErrnoException stale) {
      if (!stale.is(ESTALE)) {
        throw stale;
      }
      try {
        return byFd.run();
      } catch (ErrnoException e) {
        throw e.is(EBADF) ? stale : e; // an O_PATH fd has no other way
      }
    }
  }

  private interface Getter {
    long get(MemorySegment into) throws ErrnoException;
  }

  private static byte[] readValue(Getter getter) throws ErrnoException {
    try {
      MemorySegment small = Scratch.struct(0);
      return small.asSlice(0, getter.get(small)).toArray(JAVA_BYTE);
    } catch (ErrnoException e) {
      if (!e.is(ERANGE)) {
        throw e;
      }
    }
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment large = arena.allocate(XATTR_MAX);
      return large.asSlice(0, getter.get(large)).toArray(JAVA_BYTE);
    }
  }
}
