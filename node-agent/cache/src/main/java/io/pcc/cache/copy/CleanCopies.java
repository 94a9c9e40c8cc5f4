package io.pcc.cache.copy;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.origin.OriginIo;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.origin.Version;
import io.pcc.cache.report.Counters;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import java.lang.foreign.MemorySegment;
import java.util.Optional;
import java.util.function.IntPredicate;
import org.jspecify.annotations.Nullable;

/**
 * Keeps clean copies correct: verifies and commits them, refreshes them in place, and checks what
 * is read from them.
 */
public final class CleanCopies {
  /** The result of a verified read. */
  public enum CheckResult {
    INTACT,
    DAMAGED,
    /** The copy has become dirty, been evicted in whole or in part, or been rebased. */
    CHANGED
  }

  /** A clean copy's state, taken under the inode's lock, with the caller's fds on it. */
  public record Snapshot(
      Inode inode,
      Copy copy,
      Version base,
      boolean complete,
      int partialEvictions,
      Descriptor file,
      @Nullable Descriptor checksums) {}

  private final Store store;
  private final CopyCommitter committer;
  private final Refresher refresher;
  private final IntegrityChecker checker;

  public CleanCopies(Store store, OriginIo originIo, Counters counters, Clock clock) {
    this.store = store;
    BlockVerifier verifier = new BlockVerifier(originIo);
    committer = new CopyCommitter(verifier, clock);
    refresher = new Refresher(verifier, committer, clock);
    checker = new IntegrityChecker(counters);
  }

  /** The disks and pins, for work on every copy. */
  public Store store() {
    return store;
  }

  /**
   * Call whenever a clean copy gets a new base, or a partial copy gets more data. Requires the
   * inode's lock.
   */
  public void commitSoon(Inode inode, Credentials reader) {
    committer.schedule(inode, reader);
  }

  /**
   * Reads the whole file. On failure, the copy stays outdated. Requires the inode's lock.
   *
   * @return the version that the copy now has
   */
  public OriginStat refresh(Inode inode, Copy copy, Credentials caller) throws ErrnoException {
    return refresher.refresh(inode, copy, caller);
  }

  /**
   * Updates an outdated copy with the owner's size and a range of its data. Only the blocks that
   * differ are transferred.
   */
  public void mirror(Copy copy, Owner owner, Credentials caller, long size, long from, long to)
      throws ErrnoException {
    refresher.mirror(copy, owner, caller, size, from, to);
  }

  /** Fills the whole buffer, which must not extend past the end of the base version. */
  public CheckResult read(Snapshot snapshot, long offset, MemorySegment into)
      throws ErrnoException {
    return checker.read(snapshot, offset, into);
  }

  /**
   * Verifies an inode's whole copy on disk, bypassing the page cache. Takes the inode's lock only
   * between blocks.
   *
   * @param proceed called with the length of each block before it is read
   * @return empty if the inode has no clean and complete copy
   */
  public Optional<CheckResult> scrub(Inode inode, IntPredicate proceed) {
    return checker.scrub(inode, proceed);
  }

  /** Finishes the queued work, unless the origin is unresponsive. */
  public void stop() {
    committer.stop();
  }
}
