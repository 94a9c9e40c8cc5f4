package io.pcc.fuse.sys;

import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Posix.O_CLOEXEC;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_NOFOLLOW;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.S_IFDIR;
import static io.pcc.fuse.sys.Posix.S_IFMT;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import java.lang.foreign.MemorySegment;

/** The system calls that open, create and remove directory entries. */
public final class DirectoryOps {
  private static final int AT_REMOVEDIR = 0x200;
  private static final int AT_SYMLINK_FOLLOW = 0x400;
  private static final int RESOLVE_NO_SYMLINKS = 0x04;
  private static final int RESOLVE_BENEATH = 0x08;

  private DirectoryOps() {}

  /** Opens a name. Neither a symbolic link nor {@code ..} can escape the directory. */
  public static Descriptor open(Descriptor directory, BytePath name, int flags, int mode)
      throws ErrnoException {
    RemoteFile remote = directory.remote();
    if (remote != null) {
      return Descriptor.open(Credentials.asAgent(() -> remote.open(name)), flags);
    }
    MemorySegment how = Scratch.struct(0);
    how.setAtIndex(JAVA_LONG, 0, flags | O_CLOEXEC | O_NOFOLLOW);
    how.setAtIndex(JAVA_LONG, 1, (flags & O_CREAT) != 0 ? mode & ~S_IFMT : 0);
    how.setAtIndex(JAVA_LONG, 2, RESOLVE_BENEATH | RESOLVE_NO_SYMLINKS);
    return new Descriptor(
        Syscall.OPENAT2.call(directory.fd(), Scratch.path(name), how.address(), 24));
  }

  public static Descriptor open(Descriptor directory, BytePath name, int flags)
      throws ErrnoException {
    return open(directory, name, flags, 0600);
  }

  public static void makeDirectory(Descriptor directory, BytePath name, int mode)
      throws ErrnoException {
    Syscall.MKDIRAT.call(directory.fd(), Scratch.path(name), mode);
  }

  /** Creates a directory with mode 0700 unless it exists, and opens it. */
  public static Descriptor ensureDirectory(Descriptor directory, BytePath name)
      throws ErrnoException {
    try {
      makeDirectory(directory, name, 0700);
    } catch (ErrnoException e) {
      if (!e.is(EEXIST)) {
        throw e;
      }
    }
    return open(directory, name, O_RDONLY | O_DIRECTORY);
  }

  public static void mknod(Descriptor directory, BytePath name, int mode, int device)
      throws ErrnoException {
    Syscall.MKNODAT.call(directory.fd(), Scratch.path(name), mode, Integer.toUnsignedLong(device));
  }

  public static void symlink(Descriptor directory, BytePath name, BytePath target)
      throws ErrnoException {
    Syscall.SYMLINKAT.call(Scratch.secondPath(target), directory.fd(), Scratch.path(name));
  }

  public static void link(Descriptor file, Descriptor directory, BytePath name)
      throws ErrnoException {
    Syscall.LINKAT.call(
        Syscall.AT_FDCWD,
        Scratch.secondPath(file.procPath()),
        directory.fd(),
        Scratch.path(name),
        AT_SYMLINK_FOLLOW);
  }

  /**
   * Forces a FUSE lookup of a name, despite any cached dentry. The kernel revalidates any name that
   * is about to be created, and a hard link to a directory always fails.
   */
  public static void forceLookup(Descriptor directory, BytePath name) {
    try {
      Syscall.LINKAT.call(
          directory.fd(), Scratch.secondPath(BytePath.DOT), directory.fd(), Scratch.path(name), 0);
    } catch (ErrnoException expected) {
      // EEXIST or EPERM.
    }
  }

  public static void unlink(Descriptor directory, BytePath name) throws ErrnoException {
    Syscall.UNLINKAT.call(directory.fd(), Scratch.path(name), 0);
  }

  public static void unlinkIfPresent(Descriptor directory, BytePath name) throws ErrnoException {
    try {
      unlink(directory, name);
    } catch (ErrnoException e) {
      if (!e.is(ENOENT)) {
        throw e;
      }
    }
  }

  /** Follows no symbolic link, and fails rather than cross into another file system. */
  public static void removeTree(Descriptor directory, BytePath name) throws ErrnoException {
    Stat stat = directory.stat(name);
    if (stat.type() != S_IFDIR) {
      unlink(directory, name);
      return;
    }
    if (stat.device() == directory.stat().device()) {
      try (Descriptor inside = open(directory, name, O_PATH | O_DIRECTORY)) {
        for (BytePath child : DirectoryReader.names(inside)) {
          removeTree(inside, child);
        }
      }
    }
    removeDirectory(directory, name);
  }

  public static void removeDirectory(Descriptor directory, BytePath name) throws ErrnoException {
    Syscall.UNLINKAT.call(directory.fd(), Scratch.path(name), AT_REMOVEDIR);
  }

  public static void rename(
      Descriptor from, BytePath name, Descriptor to, BytePath newName, int flags)
      throws ErrnoException {
    Syscall.RENAMEAT2.call(
        from.fd(), Scratch.path(name), to.fd(), Scratch.secondPath(newName), flags);
  }

  /** The target of a symbolic link that is open with {@code O_PATH}. */
  public static BytePath readLink(Descriptor link) throws ErrnoException {
    return readLink(link.fd(), BytePath.EMPTY);
  }

  /** The absolute path of an open file, with no symbolic link in it. */
  public static BytePath pathOf(Descriptor file) throws ErrnoException {
    return readLink(Syscall.AT_FDCWD, file.procPath());
  }

  private static BytePath readLink(int directory, BytePath name) throws ErrnoException {
    MemorySegment target = Scratch.struct(0);
    long length =
        Syscall.READLINKAT.call(directory, Scratch.path(name), target.address(), target.byteSize());
    return BytePath.of(target.asSlice(0, length).toArray(JAVA_BYTE));
  }
}
