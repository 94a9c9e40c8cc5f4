package io.pcc.cache.restore;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ENOSYS;
import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Posix.FALLOC_FL_KEEP_SIZE;
import static io.pcc.fuse.sys.Posix.FALLOC_FL_PUNCH_HOLE;
import static io.pcc.fuse.sys.Posix.SEEK_DATA;
import static io.pcc.fuse.sys.Posix.SEEK_HOLE;

import io.pcc.cache.origin.OriginAccess;
import io.pcc.cache.origin.OriginIo;
import io.pcc.cache.store.BlockHashes;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Checksums;
import io.pcc.cache.store.Hash;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import java.util.function.LongConsumer;
import org.jspecify.annotations.Nullable;

/**
 * Writes a copy into one file at the origin, in place: only the blocks that differ, and no holes.
 */
final class Transfer {
  /** Notified before each change to the target. */
  interface Listener {
    Listener NONE = (_, _, _, _) -> {};

    void beforeWrite(long block, Hash hash, MemorySegment data, boolean overOldData)
        throws ErrnoException;

    /** Called before the target is truncated to {@code size}, which falls within this block. */
    default void beforeTruncate(long block, long size) throws ErrnoException {}
  }

  private final OriginIo originIo;
  private final Descriptor copy;
  private final long size;
  private final Descriptor target;
  private final Credentials writer;
  private final Checksums.Sink checksums;
  private boolean wrote;
  private final Credentials.Action confirmLease;

  /** {@code confirmLease} runs before each change to the target. */
  Transfer(
      OriginIo originIo,
      Descriptor copy,
      long size,
      Descriptor target,
      Credentials writer,
      Checksums.Sink checksums,
      Credentials.Action confirmLease) {
    this.originIo = originIo;
    this.copy = copy;
    this.size = size;
    this.target = target;
    this.writer = writer;
    this.checksums = checksums;
    this.confirmLease = confirmLease;
  }

  /**
   * Makes the target equal to the copy, and syncs it.
   *
   * @param targetHashes the hashes of the target's current contents; null if unknown
   * @return the hashes of the target's new contents
   */
  BlockHashes run(
      @Nullable BlockHashes targetHashes, long targetSize, Listener listener, LongConsumer progress)
      throws ErrnoException {
    if (targetHashes == null) {
      resize(0);
      return run(new BlockHashes(), 0, listener, progress);
    }
    BlockHashes hashes = new BlockHashes();
    long end = Math.min(targetSize, size);
    // Truncate first, so that no page is left half old and half new.
    if (size < targetSize) {
      long last = size / Blocks.SIZE;
      if (Blocks.length(last, size) > 0 && !targetHashes.get(last).equals(Hash.ZERO)) {
        listener.beforeTruncate(last, size);
      }
      resize(size);
    }
    for (long block = targetHashes.nextInUse(copy, 0, size);
        block >= 0;
        block = targetHashes.nextInUse(copy, block + 1, size)) {
      MemorySegment data = Blocks.buffer(Blocks.length(block, size));
      // A writer may have truncated the file meanwhile. It then stays dirty, and is restored again.
      data.asSlice(copy.read(data, Blocks.offset(block))).fill((byte) 0);
      Hash hash = Hash.of(data);
      hashes.put(block, hash);
      if (!hash.equals(targetHashes.get(block)) || Blocks.offset(block) >= targetSize) {
        boolean overOldData = !targetHashes.get(block).equals(Hash.ZERO);
        listener.beforeWrite(block, hash, data, overOldData);
        end = Math.max(end, write(data, Blocks.offset(block), overOldData));
      }
      checksums.put(block, data);
      progress.accept(Blocks.offset(block) + data.byteSize());
    }
    if (end != size) {
      resize(size);
    }
    if (wrote) {
      writer.runWrite(target::sync);
    }
    return hashes;
  }

  private void resize(long length) throws ErrnoException {
    confirmLease.run();
    wrote = true;
    OriginAccess.runAsCallerOrAgent(writer, () -> target.truncate(length));
  }

  /** Returns the offset after the last byte that it wrote, or 0. */
  private long write(MemorySegment block, long start, boolean overOldData) throws ErrnoException {
    confirmLease.run();
    wrote = true;
    long limit = start + block.byteSize();
    long end = 0;
    for (long at = start; at < limit; ) {
      long data = Blocks.seek(copy, at, SEEK_DATA, limit);
      long next = data > at ? data : Math.max(at + 1, Blocks.seek(copy, at, SEEK_HOLE, limit));
      MemorySegment piece = block.asSlice(at - start, next - at);
      // Check the hashed bytes too, in case a writer has changed the holes since.
      boolean hole = data > at && Blocks.isZero(piece);
      if (!hole || (overOldData && !punchHole(at, piece.byteSize()))) {
        originIo.write(target, piece, at, writer);
        end = next;
      }
      at = next;
    }
    return end;
  }

  private boolean punchHole(long offset, long length) throws ErrnoException {
    try {
      writer.runWrite(
          () -> target.allocate(FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset, length));
      return true;
    } catch (ErrnoException e) {
      // NFS rechecks the writer's permission, which may have been revoked since the open.
      if (e.is(EOPNOTSUPP, ENOSYS, EINVAL, EACCES, EPERM)) {
        return false;
      }
      throw e;
    }
  }
}
