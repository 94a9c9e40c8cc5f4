package io.pcc.cluster.client;

import io.pcc.protocol.Key;
import io.pcc.protocol.Mode;
import io.pcc.protocol.Want;
import org.jspecify.annotations.Nullable;

/** One continuous hold of a lease, across upgrades and downgrades. Any thread may read it. */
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

  /** Anything cached about the file before this time may be stale. */
  public long since() {
    return since;
  }

  /** The effective mode: NONE once the session has expired. */
  public Mode mode(long now) {
    return session.trustLeft(now) > 0 ? mode : Mode.NONE;
  }

  /** Whether the grant allows this access to a file found in this directory. Marks the grant as used. */
  public boolean covers(Want want, @Nullable Key directory, long now) {
    used = true;
    return mode(now).allows(want) && !onlyHoldsElsewhere(directory);
  }

  /** Whether the grant is provisional, and was requested under another directory. */
  public boolean onlyHoldsElsewhere(@Nullable Key directory) {
    Key only = onlyUnder;
    return only != null && directory != null && !only.equals(directory);
  }

  /** How long cached data stays valid, unless the lease is revoked. */
  public long cacheableFor(long now) {
    Mode present = mode;
    return present == Mode.READ || present == Mode.WRITE ? Math.max(0, session.trustLeft(now)) : 0;
  }
}
