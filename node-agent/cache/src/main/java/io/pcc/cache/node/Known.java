package io.pcc.cache.node;

import io.pcc.cache.origin.Observation;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import java.time.Duration;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** An inode's cached attributes and access checks, and what the kernel was told about it. Updating them requires the inode's lock. */
public final class Known {
  private record Grant(Credentials who, int access) {}

  private static final int MAX_GRANTS = 16;
  private static final long LONG_AGO_NANOS = Duration.ofDays(1).toNanos();

  /** The kernel counts a timeout from when it reads the reply, and in ticks of up to 10 ms. */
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

  /** The latest stat, however old. */
  public @Nullable Observation last() {
    return seen;
  }

  /** The latest stat, if it is younger than this TTL and newer than our own last change. */
  public @Nullable Observation within(long nanos) {
    Observation last = seen;
    return last != null && isCurrent(last) && System.nanoTime() - last.askedAt() < nanos
        ? last
        : null;
  }

  /** False if the stat was requested before our own last change had finished. */
  public boolean isCurrent(Observation observed) {
    return isUnchangedSince(observed.askedAt());
  }

  public boolean isUnchangedSince(long time) {
    return time - changedAt > 0;
  }

  /** Call after each change that we make at the origin: it invalidates earlier stats. */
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

  /** The origin's client was made to revalidate the directory at the given time. */
  public void namesChecked(long at) {
    namesCheckedAt = at;
  }

  /** When the origin's client last revalidated the directory, explicitly or through any stat. */
  public long namesCheckedAt() {
    Observation last = seen;
    long at = namesCheckedAt;
    return last != null && last.askedAt() - at > 0 ? last.askedAt() : at;
  }

  /** This node has created the directory, and has not yet looked anything up in it. */
  public void madeHere() {
    madeAt = System.nanoTime();
  }

  /** Returns the time that long ago, or the time of {@link #madeHere} if that is later. */
  public long agoOrMade(Duration time) {
    long now = System.nanoTime();
    return now - Math.min(time.toNanos(), now - madeAt);
  }

  /** Call before sending the kernel an entry for the inode. */
  public void announced() {
    announcedAt = System.nanoTime();
  }

  public boolean wasAnnouncedWithin(long nanos) {
    return System.nanoTime() - announcedAt < nanos;
  }

  /** Call before sending the kernel a dentry in this directory, with this TTL. */
  public void promiseNames(long nanos) {
    namesPromisedUntil = System.nanoTime() + nanos + KERNEL_SLACK_NANOS;
  }

  /** How much longer the kernel may cache any dentry in this directory. */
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

  /** Clears the cached access checks and absent xattrs. */
  public void forgetAnswers() {
    grants = List.of();
    absentXattrs = List.of();
  }

  long changedAt() {
    return changedAt;
  }
}
