package io.pcc.cluster.client;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Location;
import io.pcc.protocol.Membership;
import io.pcc.protocol.Mode;
import io.pcc.protocol.Peer;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Maintains one node's leases across reconnects, session expiry and coordinator restarts. */
public final class LeaseClient {
  private final ClientEffects effects;
  private final long timeout;
  private final ClientSession session;
  private final ClientLeaseTable leases;
  private final CoverTracker covers;
  private final IntentTracker intentTracker;
  private final IdleLeaseReaper reaper;

  /** {@code timeout} is how long a request may wait without progress. */
  public LeaseClient(
      Membership membership, String address, long timeout, ClientEffects effects, long now) {
    this.timeout = timeout;
    this.effects = effects;
    session = new ClientSession(membership, address, effects, now);
    covers = new CoverTracker(session);
    leases = new ClientLeaseTable(session, effects, covers);
    intentTracker = new IntentTracker(session);
    reaper = new IdleLeaseReaper(leases, now);
  }

  /** Registers a file that an earlier process left dirty. Call before {@link #start}. */
  public DirtyMark recover(Key file, String path, long now) {
    LeaseState lease = leases.getOrCreate(file, Kind.FILE, Limits.truncatePath(path), now);
    lease.held = Mode.WRITE;
    lease.grant = new Grant(session, Mode.WRITE, now);
    DirtyMark mark = mark(lease, file, path);
    mark.recovered = true;
    return mark;
  }

  /**
   * Makes this node a peer. Call before {@link #start}.
   *
   * @param listener receives each new roster, keyed by node name and including this node; the
   *     roster is empty if the coordinator keeps none
   */
  public void share(Key token, Consumer<Map<String, Peer>> listener) {
    session.share(new PeerRoster(token, listener));
  }

  public void start(long now) {
    session.connect(now);
  }

  /** Negative once the session has expired: the time since the expiry. */
  public long sessionTimeLeft(long now) {
    return session.timeLeft(now);
  }

  public int size() {
    return leases.size();
  }

  public void receive(ToNode message, long now) {
    checkSession(now);
    if (!session.isOpen() && !session.isHandshaking()) {
      return;
    }
    session.onMessage(message, now);
    switch (message) {
      case ToNode.Greeted greeted -> reclaim(greeted.covers(), now);
      case ToNode.Refused _ -> session.closed();
      case ToNode.Released _ -> forfeit(now);
      case ToNode.Pong(long sentAt) -> {
        session.onPong(sentAt);
        leases.withWaiters().forEach(lease -> leases.advance(lease, now));
      }
      case ToNode.Granted granted -> leases.onGranted(granted, now);
      case ToNode.Referred referred -> leases.onReferred(referred, now);
      case ToNode.Exclude(Key key, Location location, long ticket) -> {
        covers.exclude(key, location, now);
        ifPresent(key, LeaseState::markExcluded);
        effects.exclude(new PendingExclusion(key, ticket, session.stream()));
      }
      case ToNode.Stored(long serial) -> intentTracker.stored(serial);
      case ToNode.Revoke revoke ->
          ifPresent(
              revoke.key(),
              lease ->
                  leases.revoke(
                      lease,
                      new PendingRevocation(
                          revoke.key(),
                          revoke.keep(),
                          revoke.accessLevel(),
                          revoke.requester(),
                          revoke.ticket()),
                      now));
      case ToNode.Denied(Key key) ->
          ifPresent(
              key,
              lease -> {
                lease.drop();
                reaper.reacquireIfDirty(lease, now);
                leases.advance(lease, now);
              });
      case ToNode.Waiting(Key key, String stalledOn) ->
          ifPresent(
              key,
              lease ->
                  lease.waiters.forEach(
                      request -> {
                        request.stalledOn = stalledOn;
                        request.lastProgressAt = stalledOn.isEmpty() ? now : request.lastProgressAt;
                      }));
      case ToNode.BypassSet _, ToNode.Roster _ -> {}
    }
  }

  /** The stream has ended. The leases stay valid until the session expires. */
  public void closed() {
    session.closed();
  }

  /** Call every {@link Limits#TICK}. */
  public void tick(long now) {
    checkSession(now);
    session.tick(now);
    for (LeaseState lease : leases.withWaiters()) {
      for (LeaseRequest request : lease.waiters) {
        if (lease.revocation != null && session.timeLeft(now) > 0) {
          request.lastProgressAt = now; // the request is waiting for a local revocation
        } else if (now - request.lastProgressAt > timeout && leases.cancel(request, now)) {
          request.callback.accept(
              new LeaseRequest.TimedOut(session.isOpen() ? request.stalledOn : ""));
        }
      }
    }
    reaper.tick(now);
    covers.tick(now);
    intentTracker.dropExpired(now);
  }

  /** Pins must be taken in the same order on every node, since a pin blocks revocations. */
  public void acquire(LeaseRequest request, long now) {
    checkSession(now);
    leases.acquire(request, now);
  }

  /** Returns false if the request has already completed. */
  public boolean cancel(LeaseRequest request, long now) {
    return leases.cancel(request, now);
  }

  /**
   * Returns the write lease of a file that this node has just created, pinned, if a write cover
   * allows that. The caller has the directory's lease pinned.
   */
  public @Nullable Grant create(Key file, Key directory, String path, long now) {
    checkSession(now);
    return leases.create(file, directory, Limits.truncatePath(path), now);
  }

  /** Pins a grant without waiting, if it still allows writes. A null location matches any. */
  public boolean tryPin(
      Key key, Grant grant, @Nullable Key directory, @Nullable Location location, long now) {
    LeaseState lease = leases.find(key);
    if (lease == null
        || lease.revocation != null
        || !grant.allows(AccessLevel.WRITE, directory, now)
        || (location != null && lease.kind == Kind.FILE && !grant.isWritableAt(location))) {
      return false;
    }
    lease.pins++;
    return true;
  }

  /** Whether a file that has this grant, and is in the cover's directory, may join the cover. */
  public boolean mayJoin(Key file, Grant grant, Cover cover, long now) {
    LeaseState lease = leases.find(file);
    return lease != null
        && !lease.isWanted()
        && !grant.excluded
        && grant.cacheableFor(now) > 0
        && cover.includes(file, now);
  }

  /** Turns an idle write lease into a read lease. The file must have no writer. */
  public void downgrade(Key file) {
    ifPresent(
        file,
        lease -> {
          if (lease.isOwner() && !lease.isBusy() && !lease.isDirty()) {
            lease.restrict(Mode.READ);
            lease.held = Mode.READ;
            session.sendLater(new ToCoordinator.Release(file, Mode.READ));
          }
        });
  }

  public void unpin(Key key, long now) {
    LeaseState lease = requireNonNull(leases.find(key));
    lease.pins--;
    if (lease.kind == Kind.NAME) {
      reaper.returnLease(lease, Mode.NONE, now);
    }
    leases.advance(lease, now);
  }

  public void returnLease(Key key, long now) {
    ifPresent(key, lease -> reaper.returnLease(lease, Mode.NONE, now));
  }

  /** The owner no longer serves this node, so the next request goes to the coordinator. */
  public void forgetReferral(Key key, LeaseRequest.Referred referral, long now) {
    ifPresent(
        key,
        lease -> {
          lease.referral = referral.equals(lease.referral) ? null : lease.referral;
          leases.advance(lease, now);
        });
  }

  /**
   * Downgrades the grant that callers see. The runner then invalidates the caches, and finishes the
   * revocation.
   *
   * @return false if the file is dirty, in which case the lease is kept
   */
  public boolean surrender(PendingRevocation revocation) {
    LeaseState lease = requireNonNull(leases.find(revocation.key()));
    if (lease.isOwner() && lease.isDirty()) {
      return false;
    }
    lease.restrict(revocation.keep());
    return true;
  }

  /** An owner that has not surrendered keeps its lease, and serves the requesting node. */
  public void finish(PendingRevocation revocation, long now) {
    checkSession(now);
    leases.finish(requireNonNull(leases.find(revocation.key())), now);
  }

  public void finish(PendingExclusion exclusion) {
    if (exclusion.stream() == session.stream()) {
      session.send(new ToCoordinator.Excluded(exclusion.key(), exclusion.ticket()));
    }
  }

  public boolean owns(Key file, long now) {
    LeaseState lease = leases.find(file);
    return lease != null && lease.isOwner() && session.timeLeft(now) > 0;
  }

  /** Whether the coordinator has referred that node here, for this file and access level. */
  public boolean acceptsForwarded(String node, Key file, AccessLevel accessLevel, long now) {
    AccessLevel allowed =
        owns(file, now) ? requireNonNull(leases.find(file)).referredNodes.get(node) : null;
    return allowed != null && allowed.includes(accessLevel);
  }

  /**
   * Call before a file becomes dirty, then wait until the mark is in force.
   *
   * @param scope the file's directory, or the file itself
   * @return null if this node doesn't own the file
   */
  public @Nullable DirtyMark mark(Key file, Key scope, String scopePath, long now) {
    checkSession(now);
    return owns(file, now) ? mark(requireNonNull(leases.find(file)), scope, scopePath) : null;
  }

  public DirtyMark.State state(DirtyMark mark, long now) {
    if (!mark.lease.marks.contains(mark)) {
      return DirtyMark.State.FORFEITED;
    }
    if (session.timeLeft(now) <= 0 || !intentTracker.isStored(mark.scope)) {
      return DirtyMark.State.PENDING;
    }
    return mark.lease.isOwner() ? DirtyMark.State.IN_FORCE : DirtyMark.State.UNLEASED;
  }

  public void clear(DirtyMark mark, long now) {
    if (mark.lease.marks.remove(mark)) {
      intentTracker.remove(mark.scope, now);
      reaper.onClean(mark.lease, now);
      leases.advance(mark.lease, now);
    }
  }

  public void renamed(Key file, String path) {
    ifPresent(
        file,
        lease -> {
          if (!lease.path.equals(Limits.truncatePath(path))) {
            lease.path = Limits.truncatePath(path);
            session.sendLater(new ToCoordinator.Renamed(file, lease.path));
          }
        });
  }

  /** The runner has completed {@link ClientEffects#forfeit}. */
  public void forfeited(long now) {
    session.forfeited(now);
  }

  /** The reply is a {@link ToNode.BypassSet}. */
  public void proposeBypass(List<String> rules) {
    session.send(new ToCoordinator.SetBypass(rules));
  }

  /** Sets the rules to send in the Hello of later streams. */
  public void setBypass(List<String> rules) {
    session.setBypass(rules);
  }

  /**
   * Ends the session, and releases all leases except those of dirty files. The cache must have
   * stopped.
   */
  public void leave(long now) {
    for (LeaseState lease : leases.all()) {
      if (lease.kind == Kind.FILE
          && !lease.isDirty()
          && (lease.held == Mode.WRITE || lease.pendingAcquire != null)) {
        session.send(new ToCoordinator.Release(lease.key, Mode.NONE));
      }
    }
    covers.narrowAll();
    intentTracker.dropClean();
    session.send(new ToCoordinator.Leave());
    session.suspend(now);
  }

  private DirtyMark mark(LeaseState lease, Key scope, String scopePath) {
    DirtyMark mark = new DirtyMark(lease, scope);
    lease.marks.add(mark);
    requireNonNull(lease.grant).provisionalDirectory = null;
    intentTracker.add(scope, scopePath);
    return mark;
  }

  private void checkSession(long now) {
    if (session.checkExpired(now)) {
      dropUnguarded(now);
    }
  }

  /**
   * A lease that no stored intent guards may have been granted to another node, so it is never
   * reclaimed.
   */
  private void dropUnguarded(long now) {
    for (LeaseState lease : leases.all()) {
      if (lease.marks.stream()
          .noneMatch(mark -> mark.recovered || intentTracker.isStored(mark.scope))) {
        List.copyOf(lease.marks).forEach(mark -> clear(mark, now));
      }
      if (!lease.isDirty() || lease.held != Mode.WRITE) {
        lease.drop();
      }
      leases.advance(lease, now);
    }
  }

  private void reclaim(boolean withCovers, long now) {
    if (session.timeLeft(now) <= 0) {
      dropUnguarded(now);
    } else if (!withCovers && !covers.isEmpty()) {
      session
          .closed(); // an earlier release's coordinator would not revoke them, so they must expire
      return;
    }
    covers.narrowAll();
    session.onGreeted(withCovers);
    intentTracker.send();
    List<LeaseState> all = leases.all();
    for (LeaseState lease : all) {
      lease.pendingAcquire = null;
      if (lease.held != Mode.NONE) {
        Location location = lease.grant == null ? null : lease.grant.location;
        session.send(
            new ToCoordinator.Claim(
                lease.key,
                lease.kind,
                lease.held,
                lease.path,
                requireNonNullElse(location, Location.ANYWHERE),
                covers.hasCover(lease)));
      }
    }
    session.send(new ToCoordinator.Reclaimed());
    session.ping(now);
    all.forEach(lease -> leases.advance(lease, now));
  }

  private void forfeit(long now) {
    session.suspend(now);

    intentTracker.clear();
    for (LeaseState lease : leases.all()) {
      lease.marks.clear();
      lease.drop();
      leases.advance(lease, now);
    }
    effects.forfeit();
  }

  private void ifPresent(Key key, Consumer<LeaseState> action) {
    LeaseState lease = leases.find(key);
    if (lease != null) {
      action.accept(lease);
    }
  }
}
