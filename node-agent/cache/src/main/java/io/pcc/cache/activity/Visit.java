package io.pcc.cache.activity;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.store.Tenancy;
import io.pcc.crds.rule.Fill;
import java.time.Duration;
import java.time.Instant;
import org.jspecify.annotations.Nullable;

/** The context of one open of a file, or of one attach by a command: the requester, and the I/O that the agent has counted. */
public final class Visit {
  private final Requester requester;
  private final @Nullable Job job;
  private final FileId file;
  private final Instant began = Instant.now();
  private volatile Duration coldAfter = Duration.ZERO;
  private volatile Fill fill = Fill.DEFAULT;
  private volatile boolean cacheable;
  private volatile boolean paced;
  private volatile boolean attached;
  private volatile CacheOutcome outcome = CacheOutcome.BYPASS;
  private long hit;
  private long missed;
  private long bypassed;
  private long fetched;
  private long written;
  private long writtenUpTo;
  private int checksumErrors;

  Visit(Requester requester, @Nullable Job job, FileId file) {
    this.requester = requester;
    this.job = job;
    this.file = file;
  }

  /** For work that belongs in no report: a call forwarded by another node, or a change by path. */
  public static Visit unrecorded(FileId file) {
    return new Visit(Requester.NOBODY, null, file);
  }

  public Requester requester() {
    return requester;
  }

  /** The tenancy of a copy that this open creates. */
  public Tenancy tenancy() {
    return new Tenancy(requester.tenant(), coldAfter);
  }

  public void setColdAfter(Duration time) {
    coldAfter = time;
  }

  /** Records that a rule caches the file, with this fill. */
  public void cacheBy(Fill how) {
    fill = how;
    cacheable = true;
  }

  public boolean isCacheable() {
    return cacheable;
  }

  public Fill fill() {
    return fill;
  }

  /** Makes this open's fetch read each block only on demand. */
  public void pace() {
    paced = true;
  }

  public boolean isPaced() {
    return paced;
  }

  /** Records that this open has started a fetch. */
  public void attached() {
    attached = true;
  }

  public boolean hasAttached() {
    return attached;
  }

  public void read(CacheOutcome how, long offset, int length) {
    synchronized (this) {
      switch (how) {
        case HIT -> hit += length;
        case MISS -> missed += length;
        case BYPASS, WRITE -> bypassed += length;
      }
    }
    if (job != null) {
      job.read(file, how, offset, length);
    }
  }

  public void fetched(long bytes) {
    synchronized (this) {
      fetched += bytes;
    }
    if (job != null) {
      job.add(Figure.FETCHED_BYTES, bytes);
    }
  }

  /** Returns the number of checksum errors so far. */
  public synchronized int foundDamage() {
    return ++checksumErrors;
  }

  public synchronized long fetchedBytes() {
    return fetched;
  }

  /** The end of the furthest write that the agent has served. */
  public synchronized long writtenUpTo() {
    return writtenUpTo;
  }

  public void wrote(long offset, int bytes) {
    synchronized (this) {
      written += bytes;
      writtenUpTo = Math.max(writtenUpTo, offset + bytes);
    }
    if (job != null) {
      job.add(Figure.WRITTEN_BYTES, bytes);
    }
  }

  FileId file() {
    return file;
  }

  void opened(CacheOutcome how, long size, boolean passthrough) {
    outcome = how;
    if (job != null) {
      job.opened(file, size, how, passthrough);
    }
  }

  synchronized FileAccess closed(FileAccess.Left left) {
    return new FileAccess(
        left,
        job == null ? "" : job.name(),
        began,
        Instant.now(),
        outcome,
        hit,
        missed,
        bypassed,
        fetched,
        written,
        checksumErrors);
  }
}
