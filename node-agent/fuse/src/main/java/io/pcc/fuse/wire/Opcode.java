package io.pcc.fuse.wire;

import io.pcc.fuse.FileSystem;
import io.pcc.fuse.Opened;
import io.pcc.fuse.sys.ErrnoException;
import org.jspecify.annotations.Nullable;

/** Each supported request: its opcode, and how it is decoded. Any other gets {@code ENOSYS}. */
@SuppressWarnings("ImmutableEnumChecker") // the handlers capture nothing
enum Opcode {
  LOOKUP(1, (fs, in, out) -> out.entry(fs.lookup(in, in.dentry()))),
  FORGET(2, (fs, in, _) -> fs.forget(in.nodeId(), in.u64())),
  GETATTR(3, (fs, in, out) -> out.attributes(fs.getAttributes(in, in.nodeId()))),
  SETATTR(4, Decoders::setAttributes),
  READLINK(5, (fs, in, out) -> out.body().put(fs.readLink(in, in.nodeId()).bytes())),
  SYMLINK(6, (fs, in, out) -> out.entry(fs.symlink(in, in.dentry(), in.string()))),
  MKNOD(8, Decoders::mknod),
  MKDIR(9, Decoders::makeDirectory),
  UNLINK(10, (fs, in, _) -> fs.unlink(in, in.dentry())),
  RMDIR(11, (fs, in, _) -> fs.removeDirectory(in, in.dentry())),
  RENAME(12, (fs, in, _) -> Decoders.rename(fs, in, false)),
  LINK(13, (fs, in, out) -> out.entry(fs.link(in, in.u64(), in.dentry()))),
  OPEN(14, (fs, in, out) -> out.opened(fs.open(in, in.nodeId(), in.u32()))),
  READ(15, Decoders::read),
  WRITE(16, Decoders::write),
  STATFS(17, (fs, _, out) -> out.statfs(fs.statFileSystem())),
  RELEASE(18, (fs, in, _) -> fs.release(in.u64())),
  FSYNC(20, (fs, in, _) -> fs.sync(in.u64(), (in.u32() & 1) != 0)),
  SETXATTR(21, Decoders::setXattr),
  GETXATTR(22, Decoders::getXattr),
  LISTXATTR(23, (fs, in, out) -> out.xattr(fs.listXattrs(in, in.nodeId()), in.u32())),
  REMOVEXATTR(24, (fs, in, _) -> fs.removeXattr(in, in.nodeId(), in.string())),
  FLUSH(25, (fs, in, _) -> fs.flush(in.u64(), in.skip(8).u64())),
  OPENDIR(
      27, (fs, in, out) -> out.opened(new Opened.Served(fs.openDirectory(in, in.nodeId()), false))),
  READDIR(
      28, (fs, in, out) -> fs.readDirectory(in, in.u64(), in.u64(), out.listing(in.u32(), false))),
  RELEASEDIR(29, (fs, in, _) -> fs.releaseDirectory(in.u64())),
  FSYNCDIR(30, (fs, in, _) -> fs.syncDirectory(in.u64())),
  GETLK(31, (fs, in, out) -> out.lock(fs.testLock(in.u64(), in.u64(), Decoders.range(in)))),
  SETLK(32, (fs, in, _) -> Decoders.lock(fs, in, false)),
  SETLKW(33, (fs, in, _) -> Decoders.lock(fs, in, true)),
  ACCESS(34, (fs, in, _) -> fs.checkAccess(in, in.nodeId(), in.u32())),
  CREATE(35, Decoders::create),
  BATCH_FORGET(42, (fs, in, _) -> Decoders.batchForget(fs, in)),
  FALLOCATE(43, (fs, in, _) -> Decoders.allocate(fs, in)),
  READDIRPLUS(
      44, (fs, in, out) -> fs.readDirectory(in, in.u64(), in.u64(), out.listing(in.u32(), true))),
  RENAME2(45, (fs, in, _) -> Decoders.rename(fs, in, true)),
  LSEEK(46, (fs, in, out) -> out.body().putLong(fs.seek(in.u64(), in.u64(), in.u32()))),
  COPY_FILE_RANGE(47, Decoders::copyRange);

  /** Arguments are decoded from the message in the order in which they are written here. */
  interface Handler {
    void handle(FileSystem fs, Message in, Reply out) throws ErrnoException;
  }

  /** Handled by the session, not by the file system. */
  static final int INTERRUPT = 36;

  private static final @Nullable Opcode[] BY_NUMBER = new Opcode[64];

  static {
    for (Opcode opcode : values()) {
      BY_NUMBER[opcode.number] = opcode;
    }
  }

  final int number;
  final Handler handler;

  Opcode(int number, Handler handler) {
    this.number = number;
    this.handler = handler;
  }

  static @Nullable Opcode of(int number) {
    return number >= 0 && number < BY_NUMBER.length ? BY_NUMBER[number] : null;
  }

  /** Whether the calling program waits for the reply. */
  boolean isSynchronous() {
    return hasReply() && this != RELEASE && this != RELEASEDIR;
  }

  /**
   * Whether the request may be part of a path-based system call, which the kernel retries after
   * {@code ESTALE}.
   */
  boolean isByPath() {
    return switch (this) {
      case READ, WRITE, FSYNC, FLUSH, FALLOCATE, LSEEK, COPY_FILE_RANGE -> false;
      case GETLK, SETLK, SETLKW, READDIR, READDIRPLUS, FSYNCDIR -> false;
      default -> true;
    };
  }

  boolean isPathWalk() {
    return this == LOOKUP || this == GETATTR || this == GETXATTR || this == READLINK;
  }

  boolean hasReply() {
    return this != FORGET && this != BATCH_FORGET;
  }
}
