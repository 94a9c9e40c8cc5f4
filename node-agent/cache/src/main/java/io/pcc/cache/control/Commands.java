package io.pcc.cache.control;

import io.pcc.cache.activity.Activity;
import io.pcc.cache.attach.Attacher;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.copy.CleanCopies;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.namespace.Namespace;
import io.pcc.cache.restore.WriteBack;
import io.pcc.time.RateLimiter;
import java.time.Duration;

/** The commands on a cache's files, and the scheduled scrubs. */
public final class Commands {
  private final RateLimiter warmupLimiter;
  private final RateLimiter scrubLimiter;
  private final CommandRunner runner;
  private final JobFiles jobFiles;
  private final Inspector inspector;
  private final ConflictResolver conflicts;
  private final ScrubScheduler scrubs;

  public Commands(
      boolean readOnly,
      InodeTable inodes,
      Namespace namespace,
      Revalidator revalidator,
      Attacher attacher,
      WriteBack writeBack,
      CleanCopies cleanCopies,
      Activity activity) {
    warmupLimiter = RateLimiter.forBytes(inodes.clock());
    scrubLimiter = RateLimiter.forBytes(inodes.clock());
    Selector selector = new Selector(inodes, namespace, revalidator, writeBack);
    FileVerbs verbs =
        new FileVerbs(readOnly, revalidator, attacher, writeBack, activity, warmupLimiter);
    Scrubber scrubber =
        new Scrubber(inodes, selector, verbs, cleanCopies, revalidator, scrubLimiter);
    runner = new CommandRunner(inodes, cleanCopies.store(), selector, verbs, scrubber);
    jobFiles = new JobFiles(inodes, selector, runner, attacher, writeBack, activity.jobRegistry());
    inspector = new Inspector(namespace, revalidator, verbs);
    conflicts = new ConflictResolver(cleanCopies.store().conflicts(), namespace, revalidator);
    scrubs = new ScrubScheduler(scrubber, inodes.clock());
  }

  public CommandRunner runner() {
    return runner;
  }

  public JobFiles jobFiles() {
    return jobFiles;
  }

  public Inspector inspector() {
    return inspector;
  }

  public ConflictResolver conflicts() {
    return conflicts;
  }

  /** Limits the fetches that no program is waiting for. */
  public RateLimiter warmupLimiter() {
    return warmupLimiter;
  }

  /** A rate of 0 sets no limit. */
  public void setLimits(
      long warmupBytesPerSecond, long scrubBytesPerSecond, Duration scrubInterval) {
    warmupLimiter.setRate(warmupBytesPerSecond);
    scrubLimiter.setRate(scrubBytesPerSecond);
    scrubs.setInterval(scrubInterval);
  }

  public void startScrubs() {
    scrubs.start();
  }

  public void stopScrubs() {
    scrubs.stop();
  }
}
