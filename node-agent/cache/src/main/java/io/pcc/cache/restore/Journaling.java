package io.pcc.cache.restore;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.origin.Access;
import io.pcc.cache.origin.Link;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Hash;
import io.pcc.cache.store.PageSums;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import java.util.function.IntConsumer;

/** Journals all that a retry needs to prove that a half-written file is ours. */
final class Journaling implements Transfer.Witness {
  private final Attempt attempt;
  private final Descriptor target;
  private final Link link;
  private final IntConsumer pace;

  /** {@code throttle} receives the length of each block, and may block. */
  Journaling(Attempt attempt, Descriptor target, Link link, IntConsumer pace) {
    this.attempt = attempt;
    this.target = target;
    this.link = link;
    this.pace = pace;
  }

  @Override
  public void writing(long block, Hash hash, MemorySegment data, boolean overOldData) {
    pace.accept((int) data.byteSize());
    PageSums old =
        overOldData && attempt.journal().tried(block).isEmpty()
            ? attempt.checksums().ofBlock(block, Blocks.length(block, attempt.base().size()))
            : null;
    if (old != null) {
      attempt.journal().addOverwritten(block, old);
    }
    attempt.journal().add(block, hash, PageSums.of(data));
  }

  /** No stored hash covers what the truncation leaves of the block, so the remainder is read. */
  @Override
  public void cutting(long block, long size) throws ErrnoException {
    try (Descriptor file =
        Access.reopenAsCallerOrAgent(target, O_RDONLY, attempt.destination().writer())) {
      MemorySegment room = Blocks.buffer(Blocks.length(block, size));
      MemorySegment left = room.asSlice(0, link.read(file, room, Blocks.offset(block)));
      attempt.journal().add(block, Hash.of(left), PageSums.of(left));
    } catch (ErrnoException e) {
      if (!e.is(EACCES, EPERM)) {
        throw e;
      }
    }
  }
}
