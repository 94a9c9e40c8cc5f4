package io.pcc.cluster.client;

import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.Key;
import io.pcc.protocol.Location;
import io.pcc.protocol.Mode;
import org.jspecify.annotations.Nullable;

/** One continuous hold of a lease, across upgrades and downgrades. Any thread may read it. */
public final class Grant {
  private final ClientSession session;
  private final long since;
  volatile Mode mode;
  volatile @Nullable Key provisionalDirectory;
  volatile boolean used = true;
  volatile @Nullable Cover cover;

  /**
   * Another node's request may be about to revoke this lease, and has done with this node's covers.
   */
  boolean excluded;

  /** Where other nodes' covers exclude a file with a write lease; null if that isn't known. */
  volatile @Nullable Location location;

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
    return session.timeLeft(now) > 0 ? mode : Mode.NONE;
  }

  /**
   * Whether the grant allows this access to a file found in this directory. Marks the grant as
   * used.
   */
  public boolean allows(AccessLevel accessLevel, @Nullable Key directory, long now) {
    used = true;
    return mode(now).allows(accessLevel) && !isProvisionalElsewhere(directory);
  }

  /** Whether the grant is provisional, and was requested under another directory. */
  public boolean isProvisionalElsewhere(@Nullable Key directory) {
    Key provisional = provisionalDirectory;
    return provisional != null && directory != null && !provisional.equals(directory);
  }

  /** The directory's cover, which may have ended. */
  public @Nullable Cover cover() {
    return cover;
  }

  /** Whether other nodes' covers of these directories exclude the file. */
  public boolean isWritableAt(Location wanted) {
    Location cleared = location;
    return cleared != null && cleared.includes(wanted);
  }

  /** How long cached data stays valid, unless the lease is revoked. */
  public long cacheableFor(long now) {
    Mode current = mode;
    return current == Mode.READ || current == Mode.WRITE ? Math.max(0, session.timeLeft(now)) : 0;
  }
}
