package io.pcc.cluster.client;

import static java.util.Objects.requireNonNull;

import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Mode;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Acquires each key's lease, shares it among this node's callers, and releases it. */
final class Holdings {
  private final ClientSession session;
  private final ClientEffects effects;
  private final Map<Key, Holding> all = new LinkedHashMap<>();
  private final Set<Holding> awaited = new LinkedHashSet<>();
  private long epoch;

  Holdings(ClientSession session, ClientEffects effects) {
    this.session = session;
    this.effects = effects;
  }

  int size() {
    return all.size();
  }

  List<Holding> all() {
    return List.copyOf(all.values());
  }

  List<Holding> awaited() {
    return List.copyOf(awaited);
  }

  @Nullable Holding find(Key key) {
    return all.get(key);
  }

  Holding obtain(Key key, Kind kind, String path, long now) {
    return all.computeIfAbsent(key, _ -> new Holding(key, kind, path, now));
  }

  void ask(Ask ask, long now) {
    Holding holding = obtain(ask.key, ask.kind, ask.path, now);
    ask.hopefulAt = now;
    holding.usedAt = now;
    holding.waiting = Stream.concat(holding.waiting.stream(), Stream.of(ask)).toList();
    advance(holding, now);
  }

  /** Returns false if the request has already completed. */
  boolean cancel(Ask ask, long now) {
    Holding holding = find(ask.key);
    if (holding == null || !holding.waiting.contains(ask)) {
      return false;
    }
    holding.waiting = holding.waiting.stream().filter(other -> !other.equals(ask)).toList();
    if (holding.waiting.isEmpty() && holding.asked != null) {
      holding.asked = null;
      session.send(new ToCoordinator.Release(holding.key, holding.held));
    }
    advance(holding, now);
    return true;
  }

  void granted(ToNode.Granted granted, long now) {
    Holding holding = find(granted.key());
    ToCoordinator.Acquire asked = holding == null ? null : holding.asked;
    if (holding == null || asked == null || asked.epoch() != granted.epoch()) {
      return; // the Release that withdrew the request also undoes this grant
    }
    Grant grant = holding.grant != null ? holding.grant : new Grant(session, Mode.NONE, now);
    grant.onlyUnder = granted.provisional() && !holding.isDirty() ? asked.directory() : null;
    grant.mode = granted.mode();
    holding.grant = grant;
    holding.held = granted.mode();
    holding.kind = asked.kind();
    holding.path = asked.path();
    holding.asked = null;
    holding.referral = null;
    advance(holding, now);
  }

  void referred(ToNode.Referred referred, long now) {
    Holding holding = find(referred.key());
    if (holding != null && holding.asked != null && holding.asked.epoch() == referred.epoch()) {
      holding.referral =
          new Ask.Referred(referred.owner(), referred.address(), holding.asked.want());
      holding.asked = null;
      advance(holding, now);
    }
  }

  /** If the node holds no more than it may keep, its Release is already in flight. */
  void recall(Holding holding, Recall recall, long now) {
    if (holding.recall != null) {
      holding.nextRecall = recall.isHandBack() ? holding.nextRecall : recall;
    } else if (holding.held.reducedTo(recall.keep()) != holding.held) {
      holding.recall = recall;
      holding.asked = null; // the reply to the revocation withdraws the request
      advance(holding, now);
    }
  }

  /** Replies to the revocation with what the cache has surrendered. Only an owner may keep its lease. */
  void finish(Holding holding, long now) {
    Recall recall = requireNonNull(holding.recall);
    if (!holding.isOwner()) {
      holding.restrict(recall.keep());
      holding.held = holding.usable();
      ToCoordinator release = new ToCoordinator.Release(holding.key, holding.held);
      if (recall.isHandBack() && holding.nextRecall == null) {
        session.sendLater(release);
      } else {
        session.send(release);
      }
    } else if (!recall.isHandBack()) {
      holding.admit(recall.asker(), recall.want());
      session.send(new ToCoordinator.Keep(holding.key, recall.ticket()));
    }
    Recall next = holding.nextRecall;
    holding.recall = null;
    holding.nextRecall = null;
    holding.recallStarted = false;
    if (next != null) {
      serve(holding, now); // otherwise back-to-back revocations would starve this node's callers
      recall(holding, next, now);
    }
    advance(holding, now);
  }

  /** Takes every step that the lease's state now allows. */
  void advance(Holding holding, long now) {
    serve(holding, now);
    Recall recall = holding.recall;
    if (recall == null) {
      request(holding);
    } else if (holding.pins == 0 && !holding.recallStarted) {
      holding.recallStarted = true;
      if (holding.kind == Kind.NAME) {
        finish(holding, now); // nothing is cached under a name lease
      } else {
        effects.revoke(recall);
      }
    }
    if (holding.waiting.isEmpty()) {
      awaited.remove(holding);
    } else {
      awaited.add(holding);
    }
    if (holding.isUnused()) {
      all.remove(holding.key, holding);
    }
  }

  private void serve(Holding holding, long now) {
    List<Ask> left = new ArrayList<>(0);
    for (Ask ask : holding.waiting) {
      Grant grant = holding.grant;
      Ask.Referred referral = holding.referral;
      if (grant != null
          && grant.covers(ask.want, ask.directory, now)
          && !(ask.pins && holding.recall != null)) {
        holding.pins += ask.pins ? 1 : 0;
        ask.done.accept(new Ask.Held(grant));
      } else if (referral != null && referral.want().includes(ask.want)) {
        ask.done.accept(referral);
      } else {
        left.add(ask);
      }
    }
    holding.waiting = List.copyOf(left);
  }

  private void request(Holding holding) {
    if (holding.asked != null || !session.isOpen()) {
      return;
    }
    Grant grant = holding.grant;
    holding.waiting.stream()
        // The other requests wait only for the session.
        .filter(
            ask ->
                grant == null
                    || !grant.mode.allows(ask.want)
                    || grant.onlyHoldsElsewhere(ask.directory))
        .max(Comparator.comparing(ask -> ask.want))
        .ifPresent(
            ask -> {
              holding.asked =
                  new ToCoordinator.Acquire(
                      ++epoch, ask.key, ask.kind, ask.want, ask.directory, ask.path);
              session.send(holding.asked);
            });
  }
}
