package io.pcc.cache.activity;

import static java.nio.file.StandardOpenOption.WRITE;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.store.Tenancy;
import io.pcc.crds.rule.Fill;
import java.time.Duration;
import java.time.Instant;
import org.jspecify.annotations.Nullable;

/**
 * The context of one open of a file, or of one attach by a command: the requester, and the I/O that
 * the agent has counted.
 */
public final class OpenContext {
  private final Requester requester;
  private final @Nullable Job job;
  private final FileId file;
  private final Instant startTime;
  private volatile Duration coldAfter = Duration.ZERO;
  private volatile Fill fill = Fill.DEFAULT;
  private volatile boolean cacheable;
  private volatile boolean rateLimited;
  private volatile boolean attached;
  private volatile CacheOutcome outcome = CacheOutcome.BYPASS;

  @GuardedBy("this")
  private long hitBytes;

  @GuardedBy("this")
  private long missedBytes;

  @GuardedBy("this")
  private long bypassedBytes;

  @GuardedBy("this")
  private long fetchedBytes;

  @GuardedBy("this")
  private long writtenBytes;

  @GuardedBy("this")
  private long writtenUpTo;

  @GuardedBy("this")
  private int checksumErrors;

  OpenContext(Requester requester, @Nullable Job job, FileId file, Instant startTime) {
    this.startTime = startTime;
    this.requester = requester;
    this.job = job;
    this.file = file;
  }

  /** For work that belongs in no report: a call forwarded by another node, or a change by path. */
  public static OpenContext unrecorded(FileId file) {
    return new OpenContext(Requester.NOBODY, null, file, Instant.EPOCH);
  }

  /** For a file that is read ahead on this open's behalf. */
  public OpenContext forFile(FileId other) {
    return new OpenContext(requester, job, other, startTime);
  }

  public Requester requester() {
    return requester;
  }

  /** The tenancy of a copy that this open creates. */
  public Tenancy tenancy() {
    return new Tenancy(requester.tenant(), coldAfter);
  }

  public void setColdAfter(Duration timeout) {
    coldAfter = timeout;
  }

  /** Records that a rule caches the file, with this fill. */
  public void setCacheable(Fill ruleFill) {
    fill = ruleFill;
    cacheable = true;
  }

  public boolean isCacheable() {
    return cacheable;
  }

  public Fill fill() {
    return fill;
  }

  /** Makes this open's fetch read each block only on demand. */
  public void setRateLimited() {
    rateLimited = true;
  }

  public boolean isRateLimited() {
    return rateLimited;
  }

  /** Records that this open has started a fetch. */
  public void markAttached() {
    attached = true;
  }

  public boolean hasAttached() {
    return attached;
  }

  public void read(CacheOutcome readOutcome, long offset, int length) {
    synchronized (this) {
      switch (readOutcome) {
        case HIT -> hitBytes += length;
        case MISS -> missedBytes += length;
        case BYPASS, WRITE -> bypassedBytes += length;
      }
    }
    if (job != null) {
      job.read(file, readOutcome, offset, length);
    }
  }

  public void addFetched(long bytes) {
    synchronized (this) {
      fetchedBytes += bytes;
    }
    if (job != null) {
      job.add(JobMetric.FETCHED_BYTES, bytes);
    }
  }

  /** Returns the number of checksum errors so far. */
  public synchronized int recordChecksumError() {
    return ++checksumErrors;
  }

  public synchronized long fetchedBytes() {
    return fetchedBytes;
  }

  /** The end of the furthest write that the agent has served. */
  public synchronized long writtenUpTo() {
    return writtenUpTo;
  }

  public void wrote(long offset, int bytes) {
    synchronized (this) {
      writtenBytes += bytes;
      writtenUpTo = Math.max(writtenUpTo, offset + bytes);
    }
    if (job != null) {
      job.add(JobMetric.WRITTEN_BYTES, bytes);
    }
  }

  FileId file() {
    return file;
  }

  void opened(CacheOutcome openOutcome, long size, boolean passthrough) {
    outcome = openOutcome;
    if (job != null) {
      job.opened(file, size, openOutcome, passthrough);
    }
  }

  synchronized FileAccess closed(FileAccess.FileInfo info, Instant endTime) {
    return new FileAccess(
        info,
        job == null ? "" : job.name(),
        startTime,
        endTime,
        outcome,
        hitBytes,
        missedBytes,
        bypassedBytes,
        fetchedBytes,
        writtenBytes,
        checksumErrors);
  }
}
