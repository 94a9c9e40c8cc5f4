package io.pcc.cache.node;

import io.pcc.cache.origin.Observation;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * What the origin last said of a node, and of who may open it. It needs the node's lock, but for
 * {@link #changed} and the reads of the observation.
 */
public final class Known {
  private record Grant(Credentials who, int access) {}

  private static final int MAX_GRANTS = 16;

  private volatile @Nullable Observation seen;
  private volatile long changedAt;
  private List<Grant> grants = List.of();
  private List<BytePath> absentXattrs = List.of();

  Known(long changedAt) {
    this.changedAt = changedAt;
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
    return observed.askedAt() - changedAt > 0;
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
