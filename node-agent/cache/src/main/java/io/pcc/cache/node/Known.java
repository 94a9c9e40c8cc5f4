package io.pcc.cache.node;

import io.pcc.cache.origin.Observation;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import java.time.Duration;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * What the origin last said of a node and of who may open it, and what the kernel was told. Taking
 * in an answer needs the node's lock.
 */
public final class Known {
  private record Grant(Credentials who, int access) {}

  private static final int MAX_GRANTS = 16;
  private static final long LONG_AGO_NANOS = Duration.ofDays(1).toNanos();

  /** The kernel counts a timeout from when it reads the answer, and in ticks of up to 10 ms. */
  private static final long KERNEL_SLACK_NANOS = Duration.ofMillis(25).toNanos();

  private volatile @Nullable Observation seen;
  private volatile long changedAt;
  private volatile long announcedAt;
  private volatile long namesPromisedUntil;
  private volatile long madeAt;
  private volatile long namesCheckedAt;
  private List<Grant> grants = List.of();
  private List<BytePath> absentXattrs = List.of();

  Known(long changedAt) {
    this.changedAt = changedAt;
    announcedAt = System.nanoTime() - LONG_AGO_NANOS;
    namesPromisedUntil = announcedAt;
    madeAt = announcedAt;
    namesCheckedAt = announcedAt;
  }

  /** The latest answer, however old. */
  public @Nullable Observation last() {
    return seen;
  }

  /** The latest answer, if it is younger than this, and than our own last change. */
  public @Nullable Observation within(long nanos) {
    Observation last = seen;
    return last != null && isCurrent(last) && System.nanoTime() - last.askedAt() < nanos
        ? last
        : null;
  }

  /** False if the question was put before our own last change had ended. */
  public boolean isCurrent(Observation observed) {
    return isUnchangedSince(observed.askedAt());
  }

  public boolean isUnchangedSince(long time) {
    return time - changedAt > 0;
  }

  /** Call after each change that we make at the origin: earlier answers no longer hold. */
  public void changed() {
    changedAt = System.nanoTime();
  }

  public void see(Observation observed) {
    Observation last = seen;
    if (last == null || !last.settled() || !last.stat().ctime().equals(observed.stat().ctime())) {
      forgetAnswers();
    }
    seen = observed;
  }

  /** The origin's client was made to ask about the directory at that time. */
  public void namesChecked(long at) {
    namesCheckedAt = at;
  }

  /** When it last was, by that or by any other question. */
  public long namesCheckedAt() {
    Observation last = seen;
    long at = namesCheckedAt;
    return last != null && last.askedAt() - at > 0 ? last.askedAt() : at;
  }

  /** This node has made the directory, and has yet to look anything up in it. */
  public void madeHere() {
    madeAt = System.nanoTime();
  }

  /** The time that is so long ago, or that of {@link #madeHere} if that is later. */
  public long agoOrMade(Duration time) {
    long now = System.nanoTime();
    return now - Math.min(time.toNanos(), now - madeAt);
  }

  /** The kernel is about to get an entry for the node. */
  public void announced() {
    announcedAt = System.nanoTime();
  }

  public boolean wasAnnouncedWithin(long nanos) {
    return System.nanoTime() - announcedAt < nanos;
  }

  /** The kernel is about to get a name in this directory, to keep for so long. */
  public void promiseNames(long nanos) {
    namesPromisedUntil = System.nanoTime() + nanos + KERNEL_SLACK_NANOS;
  }

  /** How much longer it may keep any. */
  public long namesPromisedFor() {
    return namesPromisedUntil - System.nanoTime();
  }

  public boolean isGranted(Credentials who, int access) {
    return grants.contains(new Grant(who, access));
  }

  public void grant(Credentials who, int access) {
    if (!isGranted(who, access)) {
      grants =
          Stream.concat(Stream.of(new Grant(who, access)), grants.stream())
              .limit(MAX_GRANTS)
              .toList();
    }
  }

  public boolean lacksXattr(BytePath name) {
    return absentXattrs.contains(name);
  }

  public void noteAbsentXattr(BytePath name) {
    absentXattrs = Stream.concat(absentXattrs.stream(), Stream.of(name)).distinct().toList();
  }

  /** Forgets who was let in, and which attributes were absent. */
  public void forgetAnswers() {
    grants = List.of();
    absentXattrs = List.of();
  }

  long changedAt() {
    return changedAt;
  }
}
