package io.pcc.cluster.client;

import static java.util.Objects.requireNonNull;

import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Membership;
import io.pcc.protocol.Mode;
import io.pcc.protocol.Sharer;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import io.pcc.protocol.Want;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Maintains one node's leases across reconnects, session expiry and coordinator restarts. */
public final class LeaseClient {
  private final ClientEffects effects;
  private final long patience;
  private final ClientSession session;
  private final Holdings holdings;
  private final Intents intents;
  private final HandBacks handBacks;

  /** {@code timeout} is how long a request may wait without progress. */
  public LeaseClient(
      Membership membership, String address, long patience, ClientEffects effects, long now) {
    this.patience = patience;
    this.effects = effects;
    session = new ClientSession(membership, address, effects, now);
    holdings = new Holdings(session, effects);
    intents = new Intents(session);
    handBacks = new HandBacks(holdings, now);
  }

  /** Registers a file that an earlier process left dirty. Call before {@link #start}. */
  public DirtyMark recover(Key file, String path, long now) {
    Holding holding = holdings.obtain(file, Kind.FILE, Limits.shortened(path), now);
    holding.held = Mode.WRITE;
    holding.grant = new Grant(session, Mode.WRITE, now);
    DirtyMark mark = mark(holding, file, path);
    mark.recovered = true;
    return mark;
  }

  /**
   * Makes this node a peer. Call before {@link #start}.
   *
   * @param listener receives each new roster, keyed by node name and including this node; the roster is empty if the coordinator keeps none
   */
  public void share(Key pass, Consumer<Map<String, Sharer>> listener) {
    session.share(new KnownSharers(pass, listener));
  }

  public void start(long now) {
    session.connect(now);
  }

  /** Negative once the session has expired: the time since the expiry. */
  public long trustLeft(long now) {
    return session.trustLeft(now);
  }

  public int size() {
    return holdings.size();
  }

  public void receive(ToNode message, long now) {
    checkSession(now);
    if (!session.isOpen() && !session.isGreeting()) {
      return;
    }
    session.heard(message, now);
    switch (message) {
      case ToNode.Greeted _ -> reclaim(now);
      case ToNode.Refused _ -> session.closed();
      case ToNode.Released _ -> forfeit(now);
      case ToNode.Pong(long sentAt) -> {
        session.pong(sentAt);
        holdings.awaited().forEach(holding -> holdings.advance(holding, now));
      }
      case ToNode.Granted granted -> holdings.granted(granted, now);
      case ToNode.Referred referred -> holdings.referred(referred, now);
      case ToNode.Stored(long serial) -> intents.stored(serial);
      case ToNode.Revoke revoke ->
          with(
              revoke.key(),
              holding ->
                  holdings.recall(
                      holding,
                      new Recall(
                          revoke.key(),
                          revoke.keep(),
                          revoke.want(),
                          revoke.asker(),
                          revoke.ticket()),
                      now));
      case ToNode.Denied(Key key) ->
          with(
              key,
              holding -> {
                holding.lose();
                handBacks.regain(holding, now);
                holdings.advance(holding, now);
              });
      case ToNode.Waiting(Key key, String stalledOn) ->
          with(
              key,
              holding ->
                  holding.waiting.forEach(
                      ask -> {
                        ask.stalledOn = stalledOn;
                        ask.hopefulAt = stalledOn.isEmpty() ? now : ask.hopefulAt;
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
    for (Holding holding : holdings.awaited()) {
      for (Ask ask : holding.waiting) {
        if (holding.recall != null && session.trustLeft(now) > 0) {
          ask.hopefulAt = now; // the request is waiting for a local revocation
        } else if (now - ask.hopefulAt > patience && holdings.cancel(ask, now)) {
          ask.done.accept(new Ask.TimedOut(session.isOpen() ? ask.stalledOn : ""));
        }
      }
    }
    handBacks.tick(now);
    intents.dropLingering(now);
  }

  /** Pins must be taken in the same order on every node, since a pin blocks revocations. */
  public void ask(Ask ask, long now) {
    checkSession(now);
    holdings.ask(ask, now);
  }

  /** Returns false if the request has already completed. */
  public boolean cancel(Ask ask, long now) {
    return holdings.cancel(ask, now);
  }

  /** Pins a grant without waiting, if it still allows writes. */
  public boolean tryPin(Key key, Grant grant, @Nullable Key directory, long now) {
    Holding holding = holdings.find(key);
    if (holding == null || holding.recall != null || !grant.covers(Want.WRITE, directory, now)) {
      return false;
    }
    holding.pins++;
    return true;
  }

  public void unpin(Key key, long now) {
    Holding holding = requireNonNull(holdings.find(key));
    holding.pins--;
    if (holding.kind == Kind.NAME) {
      handBacks.handBack(holding, Mode.NONE, now);
    }
    holdings.advance(holding, now);
  }

  public void handBack(Key key, long now) {
    with(key, holding -> handBacks.handBack(holding, Mode.NONE, now));
  }

  /** The owner no longer serves this node, so the next request goes to the coordinator. */
  public void forget(Key key, Ask.Referred referral, long now) {
    with(
        key,
        holding -> {
          holding.referral = referral.equals(holding.referral) ? null : holding.referral;
          holdings.advance(holding, now);
        });
  }

  /**
   * Downgrades the grant that callers see. The runner then invalidates the caches, and finishes the revocation.
   *
   * @return false if the file is dirty, in which case the lease is kept
   */
  public boolean surrender(Recall recall) {
    Holding holding = requireNonNull(holdings.find(recall.key()));
    if (holding.isOwner() && holding.isDirty()) {
      return false;
    }
    holding.restrict(recall.keep());
    return true;
  }

  /** An owner that has not surrendered keeps its lease, and serves the requesting node. */
  public void finish(Recall recall, long now) {
    checkSession(now);
    holdings.finish(requireNonNull(holdings.find(recall.key())), now);
  }

  public boolean owns(Key file, long now) {
    Holding holding = holdings.find(file);
    return holding != null && holding.isOwner() && session.trustLeft(now) > 0;
  }

  /** Whether the coordinator has referred that node here, for this file and access level. */
  public boolean admits(String guest, Key file, Want want, long now) {
    Want admitted = owns(file, now) ? requireNonNull(holdings.find(file)).guests.get(guest) : null;
    return admitted != null && admitted.includes(want);
  }

  /**
   * Call before a file becomes dirty, then wait until the mark is in force.
   *
   * @param scope the file's directory, or the file itself
   * @return null if this node doesn't own the file
   */
  public @Nullable DirtyMark mark(Key file, Key scope, String scopePath, long now) {
    checkSession(now);
    return owns(file, now) ? mark(requireNonNull(holdings.find(file)), scope, scopePath) : null;
  }

  public DirtyMark.State state(DirtyMark mark, long now) {
    if (!mark.holding.marks.contains(mark)) {
      return DirtyMark.State.FORFEITED;
    }
    if (session.trustLeft(now) <= 0 || !intents.isStored(mark.scope)) {
      return DirtyMark.State.PENDING;
    }
    return mark.holding.isOwner() ? DirtyMark.State.IN_FORCE : DirtyMark.State.UNLEASED;
  }

  public void clear(DirtyMark mark, long now) {
    if (mark.holding.marks.remove(mark)) {
      intents.remove(mark.scope, now);
      holdings.advance(mark.holding, now);
    }
  }

  public void renamed(Key file, String path) {
    with(
        file,
        holding -> {
          if (!holding.path.equals(Limits.shortened(path))) {
            holding.path = Limits.shortened(path);
            session.sendLater(new ToCoordinator.Renamed(file, holding.path));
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

  /** Ends the session, and releases all leases except those of dirty files. The cache must have stopped. */
  public void leave(long now) {
    for (Holding holding : holdings.all()) {
      if (holding.kind == Kind.FILE
          && !holding.isDirty()
          && (holding.held == Mode.WRITE || holding.asked != null)) {
        session.send(new ToCoordinator.Release(holding.key, Mode.NONE));
      }
    }
    intents.dropClean();
    session.send(new ToCoordinator.Leave());
    session.hold(now);
  }

  private DirtyMark mark(Holding holding, Key scope, String scopePath) {
    DirtyMark mark = new DirtyMark(holding, scope);
    holding.marks.add(mark);
    requireNonNull(holding.grant).onlyUnder = null;
    intents.add(scope, scopePath);
    return mark;
  }

  private void checkSession(long now) {
    if (session.hasLapsed(now)) {
      dropUnguarded(now);
    }
  }

  /** A lease that no stored intent guards may have been granted to another node, so it is never reclaimed. */
  private void dropUnguarded(long now) {
    for (Holding holding : holdings.all()) {
      if (holding.marks.stream()
          .noneMatch(mark -> mark.recovered || intents.isStored(mark.scope))) {
        List.copyOf(holding.marks).forEach(mark -> clear(mark, now));
      }
      if (!holding.isDirty() || holding.held != Mode.WRITE) {
        holding.lose();
      }
      holdings.advance(holding, now);
    }
  }

  private void reclaim(long now) {
    if (session.trustLeft(now) <= 0) {
      dropUnguarded(now);
    }
    session.greeted();
    intents.send();
    List<Holding> all = holdings.all();
    for (Holding holding : all) {
      holding.asked = null;
      if (holding.held != Mode.NONE) {
        session.send(
            new ToCoordinator.Claim(holding.key, holding.kind, holding.held, holding.path));
      }
    }
    session.send(new ToCoordinator.Reclaimed());
    session.ping(now);
    all.forEach(holding -> holdings.advance(holding, now));
  }

  private void forfeit(long now) {
    session.hold(now);

    intents.clear();
    for (Holding holding : holdings.all()) {
      holding.marks.clear();
      holding.lose();
      holdings.advance(holding, now);
    }
    effects.forfeit();
  }

  private void with(Key key, Consumer<Holding> action) {
    Holding holding = holdings.find(key);
    if (holding != null) {
      action.accept(holding);
    }
  }
}
