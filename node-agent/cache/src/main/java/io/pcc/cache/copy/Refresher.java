package io.pcc.cache.copy;

import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_RDWR;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.inode.OriginFile;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.store.BlockHashes;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Checksums;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Hash;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import java.lang.foreign.MemorySegment;
import java.util.BitSet;

/** Updates an outdated copy in place, for the programs that the kernel serves from it. */
final class Refresher {
  private final BlockVerifier blockVerifier;
  private final CopyCommitter copyCommitter;
  private final Clock clock;

  Refresher(BlockVerifier blockVerifier, CopyCommitter copyCommitter, Clock clock) {
    this.blockVerifier = blockVerifier;
    this.copyCommitter = copyCommitter;
    this.clock = clock;
  }

  OriginStat refresh(Inode inode, Copy copy, Credentials caller) throws ErrnoException {
    Credentials reader = inode.handles().stream().findFirst().map(OpenFile::opener).orElse(caller);
    try (OriginFile originFile = inode.locate(reader);
        Descriptor source =
            blockVerifier.uncached(openForReading(inode, originFile, reader, caller));
        Descriptor target = copy.open(O_RDWR)) {
      OriginStat observed = originFile.observed();
      long size = observed.stat().size();
      long settledAt = clock.nanoTime() + observed.version().unsettledFor(clock.now()).toNanos();
      BlockHashes hashes = new BlockHashes();
      BitSet racy = new BitSet();
      Checksums.Sink checksums = copy.disk().checksums().begin(copy, size);
      for (long block = 0; block < Blocks.count(size); block++) {
        racy.set(Math.toIntExact(block), clock.nanoTime() - settledAt < 0);
        MemorySegment fresh = blockVerifier.read(source, block, size);
        hashes.put(block, Hash.of(fresh));
        checksums.put(block, fresh);
        update(target, fresh, Blocks.offset(block));
      }
      // Last, so that a reader that follows a growing file never sees zeros at its end.
      target.truncate(size);
      copy.markComplete(observed.version(), hashes, racy.isEmpty() ? null : racy);
      copyCommitter.schedule(inode, reader);
      return observed;
    }
  }

  /** NFS can't reopen a deleted file, but the caller's lookup may have opened it in time. */
  private static Descriptor openForReading(
      Inode inode, OriginFile originFile, Credentials reader, Credentials caller)
      throws ErrnoException {
    try {
      return OriginAccess.reopen(originFile.file(), O_RDONLY, reader);
    } catch (ErrnoException e) {
      Descriptor held = e.is(ESTALE) ? inode.retryFd(caller, O_RDONLY) : null;
      if (held == null) {
        throw e;
      }
      return held;
    }
  }

  void mirror(Copy copy, Owner owner, Credentials caller, long size, long from, long to)
      throws ErrnoException {
    try (Descriptor target = copy.open(O_RDWR)) {
      long end = size;
      for (long at = from; at < Math.min(to, end); at += Blocks.SIZE) {
        MemorySegment data = Blocks.buffer((int) Math.min(Blocks.SIZE, Math.min(to, end) - at));
        int count =
            owner.read(
                caller, at, data, target.read(data, at) == data.byteSize() ? Hash.of(data) : null);
        if (count != Owner.UNCHANGED) {
          update(target, data.asSlice(0, count), at);
          end = count < data.byteSize() ? at + count : end;
        }
      }
      target.truncate(end);
    }
    copy.updateUsage();
  }

  private static void update(Descriptor target, MemorySegment fresh, long offset)
      throws ErrnoException {
    MemorySegment old = Blocks.secondBuffer((int) fresh.byteSize());
    old.asSlice(target.read(old, offset)).fill((byte) 0);
    if (old.mismatch(fresh) >= 0) {
      target.write(fresh, offset);
    }
  }
}
