package io.pcc.fuse.wire;

import static io.pcc.fuse.sys.Posix.O_APPEND;
import static io.pcc.fuse.sys.Posix.O_DSYNC;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;

import io.pcc.fuse.AttributeChange;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.LockRange;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Timestamp;
import java.util.OptionalInt;
import java.util.OptionalLong;

/** Decodes the requests whose wire order differs from the order of the method's parameters. */
final class Decoders {
  private static final int FATTR_MODE = 1;
  private static final int FATTR_UID = 1 << 1;
  private static final int FATTR_GID = 1 << 2;
  private static final int FATTR_SIZE = 1 << 3;
  private static final int FATTR_ATIME = 1 << 4;
  private static final int FATTR_MTIME = 1 << 5;
  private static final int FATTR_FH = 1 << 6;
  private static final int FATTR_ATIME_NOW = 1 << 7;
  private static final int FATTR_MTIME_NOW = 1 << 8;
  private static final int FATTR_KILL_SUIDGID = 1 << 11;
  private static final int READ_LOCKOWNER = 1 << 1;
  private static final int WRITE_FROM_PAGE_CACHE = 1;
  private static final int WRITE_LOCKOWNER = 1 << 1;
  private static final int WRITE_KILL_SUIDGID = 1 << 2;
  private static final int LK_FLOCK = 1;

  private Decoders() {}

  static void setAttributes(FileSystem fs, Message in, Reply out) throws ErrnoException {
    int valid = in.u32();
    long handle = in.skip(4).u64();
    long size = in.u64();
    long atime = in.skip(8).u64();
    long mtime = in.u64();
    int atimeNanos = in.skip(8).u32();
    int mtimeNanos = in.u32();
    int mode = in.skip(4).u32();
    int uid = in.skip(4).u32();
    int gid = in.u32();
    // Before a passthrough write to a set-user-ID file, the kernel sends a request that sets
    // nothing.
    boolean dropPrivileges = (valid & FATTR_KILL_SUIDGID) != 0 || (valid & ~FATTR_FH) == 0;
    AttributeChange change =
        new AttributeChange(
            (valid & FATTR_FH) != 0 ? OptionalLong.of(handle) : OptionalLong.empty(),
            (valid & FATTR_MODE) != 0 ? OptionalInt.of(mode) : OptionalInt.empty(),
            (valid & FATTR_UID) != 0 ? uid : Metadata.SAME_ID,
            (valid & FATTR_GID) != 0 ? gid : Metadata.SAME_ID,
            (valid & FATTR_SIZE) != 0 ? OptionalLong.of(size) : OptionalLong.empty(),
            timestamp(valid & FATTR_ATIME, valid & FATTR_ATIME_NOW, atime, atimeNanos),
            timestamp(valid & FATTR_MTIME, valid & FATTR_MTIME_NOW, mtime, mtimeNanos),
            dropPrivileges);
    out.attributes(fs.setAttributes(in, in.nodeId(), change));
  }

  private static Timestamp timestamp(int set, int now, long seconds, int nanos) {
    return now != 0
        ? Timestamp.NOW
        : set != 0 ? new Timestamp(seconds, nanos) : Timestamp.UNCHANGED;
  }

  static void mknod(FileSystem fs, Message in, Reply out) throws ErrnoException {
    int mode = in.u32();
    int device = in.u32();
    int umask = in.u32();
    out.entry(fs.mknod(in, in.skip(4).dentry(), mode, umask, device));
  }

  static void makeDirectory(FileSystem fs, Message in, Reply out) throws ErrnoException {
    int mode = in.u32();
    int umask = in.u32();
    out.entry(fs.makeDirectory(in, in.dentry(), mode, umask));
  }

  static void create(FileSystem fs, Message in, Reply out) throws ErrnoException {
    int flags = in.u32();
    int mode = in.u32();
    int umask = in.u32();
    FileSystem.Created created = fs.create(in, in.skip(4).dentry(), flags, mode, umask);
    out.entry(created.entry());
    out.opened(created.opened());
  }

  static void rename(FileSystem fs, Message in, boolean hasFlags) throws ErrnoException {
    long newDirectory = in.u64();
    int flags = hasFlags ? in.u32() : 0;
    FileSystem.Dentry from = in.skip(hasFlags ? 4 : 0).dentry();
    fs.rename(in, from, new FileSystem.Dentry(newDirectory, in.string()), flags);
  }

  static void read(FileSystem fs, Message in, Reply out) throws ErrnoException {
    long handle = in.u64();
    long offset = in.u64();
    int size = in.u32();
    // A read that fills the page cache has no lock owner.
    boolean cached = (in.u32() & READ_LOCKOWNER) == 0;
    out.advance(fs.read(in, handle, offset, out.dataBuffer(size), cached));
  }

  static void write(FileSystem fs, Message in, Reply out) throws ErrnoException {
    long handle = in.u64();
    long offset = in.u64();
    int size = in.u32();
    int writeFlags = in.u32();
    int openFlags = in.skip(8).u32();
    // Write-back of mapped pages goes to their offsets, whichever handle it uses.
    boolean append = (openFlags & O_APPEND) != 0 && (writeFlags & WRITE_FROM_PAGE_CACHE) == 0;
    out.count(
        fs.write(
            handle,
            offset,
            in.skip(4).data(size),
            new FileSystem.WriteFlags(
                append,
                (writeFlags & WRITE_KILL_SUIDGID) != 0,
                (openFlags & O_DSYNC) != 0,
                (writeFlags & WRITE_LOCKOWNER) != 0)));
  }

  static void allocate(FileSystem fs, Message in) throws ErrnoException {
    long handle = in.u64();
    long offset = in.u64();
    long length = in.u64();
    fs.allocate(handle, in.u32(), offset, length);
  }

  static void copyRange(FileSystem fs, Message in, Reply out) throws ErrnoException {
    long from = in.u64();
    long offset = in.u64();
    long to = in.skip(8).u64();
    long toOffset = in.u64();
    out.count(fs.copyRange(from, offset, to, toOffset, Math.clamp(in.u64(), 0, 1 << 30)));
  }

  static void setXattr(FileSystem fs, Message in, Reply out) throws ErrnoException {
    int size = in.u32();
    int flags = in.u32();
    BytePath name = in.string();
    fs.setXattr(in, in.nodeId(), name, in.data(size).toArray(JAVA_BYTE), flags);
  }

  static void getXattr(FileSystem fs, Message in, Reply out) throws ErrnoException {
    int size = in.u32();
    out.xattr(fs.getXattr(in, in.nodeId(), in.skip(4).string()), size);
  }

  static LockRange range(Message in) {
    long start = in.u64();
    long end = in.u64();
    return new LockRange(LockRange.Kind.of(in.u32()), start, end, in.u32());
  }

  static void lock(FileSystem fs, Message in, boolean wait) throws ErrnoException {
    fs.lock(in, in.u64(), in.u64(), range(in), (in.u32() & LK_FLOCK) != 0, wait);
  }

  static void batchForget(FileSystem fs, Message in) {
    int count = in.u32();
    in.skip(4);
    for (int i = 0; i < count; i++) {
      fs.forget(in.u64(), in.u64());
    }
  }
}
