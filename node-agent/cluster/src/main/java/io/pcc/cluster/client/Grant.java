package io.pcc.cluster.client;

import io.pcc.protocol.Key;
import io.pcc.protocol.Mode;
import io.pcc.protocol.Want;
import org.jspecify.annotations.Nullable;

/** One unbroken hold on a lease, through upgrades and downgrades. Any thread may read it. */
public final class Grant {
  private final ClientSession session;
  private final long since;
  volatile Mode mode;
  volatile @Nullable Key onlyUnder;
  volatile boolean used = true;

  Grant(ClientSession session, Mode mode, long since) {
    this.session = session;
    this.mode = mode;
    this.since = since;
  }

  /** What was learnt of the file before this may be stale. */
  public long since() {
    return since;
  }

  /** What it may be trusted for now. */
  public Mode mode(long now) {
    return session.trustLeft(now) > 0 ? mode : Mode.NONE;
  }

  /** Whether it will do for a file found in this directory. That counts as a use. */
  public boolean covers(Want want, @Nullable Key directory, long now) {
    used = true;
    return mode(now).allows(want) && !onlyHoldsElsewhere(directory);
  }

  /** Whether it is provisional, and was asked for under another directory. */
  public boolean onlyHoldsElsewhere(@Nullable Key directory) {
    Key only = onlyUnder;
    return only != null && directory != null && !only.equals(directory);
  }

  /** For how long a cache may be trusted, unless it is told otherwise. */
  public long cacheableFor(long now) {
    Mode present = mode;
    return present == Mode.READ || present == Mode.WRITE ? Math.max(0, session.trustLeft(now)) : 0;
  }
}
