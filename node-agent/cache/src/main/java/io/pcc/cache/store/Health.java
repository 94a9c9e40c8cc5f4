package io.pcc.cache.store;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EDQUOT;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.EMFILE;
import static io.pcc.fuse.sys.Errno.ENFILE;
import static io.pcc.fuse.sys.Errno.ENOSPC;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Errno.EROFS;

import io.pcc.cache.report.Warnings;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import java.time.Duration;

/** Tracks whether a cache disk is usable. While it isn't, its files' I/O goes elsewhere. */
public final class Health {
  private static final long RETRY_AFTER_NANOS = Duration.ofSeconds(30).toNanos();

  private final CacheDirectory directory;
  private final Warnings warnings;
  private final Clock clock;
  private volatile boolean usable = true;
  private volatile boolean closed;
  private volatile long retryAt;
  private volatile long fullUntil;

  Health(CacheDirectory directory, Warnings warnings, Clock clock) {
    this.directory = directory;
    this.warnings = warnings;
    this.clock = clock;
    retryAt = clock.nanoTime();
    fullUntil = retryAt;
  }

  public boolean isUsable() {
    return usable;
  }

  void close() {
    closed = true;
    usable = false;
  }

  /** Disables the disk for good, because its contents couldn't be read at start-up. */
  void failPermanently(ErrnoException e) {
    closed = true;
    fail(e);
  }

  /** Records an error from the cache disk. */
  public void report(ErrnoException e) {
    if (e.is(ENOSPC, EDQUOT)) {
      fullUntil = clock.nanoTime() + RETRY_AFTER_NANOS;
      warnings.raise(
          Warnings.Topic.CACHE_FULL,
          directory.path().text(),
          "the disk of the cache "
              + directory.path()
              + " is full; what doesn't fit goes to the origin");
    } else if (e.is(EIO, EROFS, EPERM, EACCES) && !(e instanceof LostCopyException)) {
      retryAt = clock.nanoTime() + RETRY_AFTER_NANOS;
      fail(e);
    }
  }

  /** Runs an action whose failure is harmless, and only reports its error. */
  public void bestEffort(Credentials.Action action) {
    try {
      action.run();
    } catch (ErrnoException e) {
      report(e);
    }
  }

  /** Warns that a copy differs from what was written. */
  public void reportCorruption() {
    warnings.raise(
        Warnings.Topic.DAMAGE,
        directory.path().text(),
        "the disk of the cache "
            + directory.path()
            + " has returned wrong data; the copies that were found damaged are fetched again");
  }

  /** Called when a scrub has found no corruption. */
  public void clearCorruption() {
    warnings.clear(Warnings.Topic.DAMAGE, directory.path().text());
  }

  /** Checks the disk, since errors of passthrough I/O never reach the agent. */
  public void probe() {
    try {
      directory.probe();
      if (!closed && clock.nanoTime() - retryAt > 0) {
        usable = true;
        warnings.clear(Warnings.Topic.CACHE_FAILED, directory.path().text());
      }
      if (clock.nanoTime() - fullUntil > 0) {
        warnings.clear(Warnings.Topic.CACHE_FULL, directory.path().text());
      }
    } catch (ErrnoException e) {
      if (!e.is(EMFILE, ENFILE)) {
        fail(e);
      }
    }
  }

  private void fail(ErrnoException e) {
    usable = false;
    warnings.raise(
        Warnings.Topic.CACHE_FAILED,
        directory.path().text(),
        "the cache "
            + directory.path()
            + " has failed ("
            + e.getMessage()
            + "); its I/O goes to the origin, or to another cache directory");
  }
}
