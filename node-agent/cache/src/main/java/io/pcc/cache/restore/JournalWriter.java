package io.pcc.cache.restore;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.origin.OriginAccess;
import io.pcc.cache.origin.OriginIo;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Hash;
import io.pcc.cache.store.PageChecksums;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import java.util.function.IntConsumer;

/** Journals all that a retry needs to prove that a half-written file is ours. */
final class JournalWriter implements Transfer.Listener {
  private final Attempt attempt;
  private final Descriptor target;
  private final OriginIo originIo;
  private final IntConsumer throttle;

  /** {@code throttle} receives the length of each block, and may block. */
  JournalWriter(Attempt attempt, Descriptor target, OriginIo originIo, IntConsumer throttle) {
    this.attempt = attempt;
    this.target = target;
    this.originIo = originIo;
    this.throttle = throttle;
  }

  @Override
  public void beforeWrite(long block, Hash hash, MemorySegment data, boolean overOldData) {
    throttle.accept((int) data.byteSize());
    PageChecksums old =
        overOldData && attempt.journal().attemptedHashes(block).isEmpty()
            ? attempt.checksums().ofBlock(block, Blocks.length(block, attempt.base().size()))
            : null;
    if (old != null) {
      attempt.journal().addOverwritten(block, old);
    }
    attempt.journal().add(block, hash, PageChecksums.of(data));
  }

  /** No stored hash covers what the truncation leaves of the block, so the remainder is read. */
  @Override
  public void beforeTruncate(long block, long size) throws ErrnoException {
    try (Descriptor file =
        OriginAccess.reopenAsCallerOrAgent(target, O_RDONLY, attempt.destination().writer())) {
      MemorySegment buffer = Blocks.buffer(Blocks.length(block, size));
      MemorySegment remainder =
          buffer.asSlice(0, originIo.read(file, buffer, Blocks.offset(block)));
      attempt.journal().add(block, Hash.of(remainder), PageChecksums.of(remainder));
    } catch (ErrnoException e) {
      if (!e.is(EACCES, EPERM)) {
        throw e;
      }
    }
  }
}
