package io.pcc.coordinator;

import static java.util.Objects.requireNonNull;

import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Location;
import io.pcc.protocol.Mode;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import java.util.ArrayDeque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Grants and revokes leases. The requests for one key are served in FIFO order. */
final class Arbiter {
  /** The ticket matches an owner's reply to the request. */
  record Request(Member from, ToCoordinator.Acquire acquire, long ticket, long since) {}

  private static final class WaitQueue {
    final ArrayDeque<Request> requests = new ArrayDeque<>(2);

    /** The holders that were sent a revocation for the first request, and have not replied. */
    final Set<Holder> notified = new HashSet<>();

    /** The holders that were told to exclude the file for that request, and whether each has. */
    final Map<Holder, Boolean> excluded = new HashMap<>();

    /** Whether that request is taking a directory from its readers. */
    boolean takesFromReaders;
  }

  private final LeaseTable table;
  private final MemberTable memberTable;
  private final Effects effects;
  private final Covers covers;
  private final Map<Key, WaitQueue> queues = new LinkedHashMap<>();

  /** Contended directories, and until when each stays shared. */
  private final Map<Key, Long> sharedUntil = new HashMap<>();

  /** Directories that a writer has taken from their readers, and until when that counts. */
  private final Map<Key, Long> takenUntil = new HashMap<>();

  private long lastTicket;
  private long sweptEndings;

  Arbiter(LeaseTable table, MemberTable memberTable, Effects effects) {
    this.table = table;
    this.memberTable = memberTable;
    this.effects = effects;
    covers = new Covers(table, memberTable);
  }

  void request(Member from, ToCoordinator.Acquire acquire, long now) {
    withdraw(from, acquire.key());
    from.requests.add(acquire.key());
    queues
        .computeIfAbsent(acquire.key(), _ -> new WaitQueue())
        .requests
        .add(new Request(from, acquire, ++lastTicket, now));
    advance(acquire.key(), now);
  }

  void release(Member from, Key key, Mode keep, long now) {
    table.release(from.holder, key, keep);
    if (keep != Mode.WRITE) {
      from.holder.writeCovers.remove(key);
    }
    withdraw(from, key);
    WaitQueue queue = queues.get(key);
    if (queue != null) {
      queue.notified.remove(from.holder);
      advance(key, now);
    } else {
      covers.settle(key);
    }
  }

  void excluded(Member from, Key key, long ticket, long now) {
    WaitQueue queue = queues.get(key);
    if (queue != null
        && queue.requests.getFirst().ticket == ticket
        && queue.excluded.replace(from.holder, false, true)) {
      advance(key, now);
    }
  }

  /**
   * Another node has a lease on a new file only if an outsider has moved it, or its id is reused.
   */
  void created(Member from, ToCoordinator.Created created, long now) {
    ToCoordinator.Claim claim =
        new ToCoordinator.Claim(created.key(), Kind.FILE, Mode.WRITE, created.path());
    if (revokeForClaim(from, claim)) {
      from.send(effects, new ToNode.Denied(created.key()));
    } else {
      table.grant(from.holder, created.key(), Kind.FILE, Mode.WRITE, created.path());
      covers.onCreated(created, now);
    }
  }

  /** The owner keeps its lease, so the requester is referred to the owner. */
  void keep(Member owner, Key key, long ticket, long now) {
    WaitQueue queue = queues.get(key);
    Request first = queue == null ? null : queue.requests.peek();
    if (queue != null
        && first != null
        && first.ticket == ticket
        && queue.notified.contains(owner.holder)) {
      first.from.send(
          effects, new ToNode.Referred(first.acquire.epoch(), key, owner.name(), owner.address));
      withdraw(first.from, key);
    }
    release(owner, key, Mode.WRITE, now);
  }

  /**
   * Revokes other nodes' leases on a claimed dirty file, and returns whether there are any. They
   * may have acquired the file by a former name, or while the claimant's cache was mounted
   * standalone.
   */
  boolean revokeForClaim(Member from, ToCoordinator.Claim claim) {
    if (claim.kind() != Kind.FILE || claim.mode() != Mode.WRITE) {
      return false;
    }
    List<Holder> others = blockingHolders(from.holder, table.get(claim.key()), Mode.WRITE);
    others.stream()
        .map(holder -> holder.member)
        .filter(Member::isReady)
        .forEach(
            other ->
                other.send(
                    effects,
                    new ToNode.Revoke(claim.key(), Mode.NONE, AccessLevel.WRITE, from.name(), 0)));
    return !others.isEmpty();
  }

  /** Returns false if another node holds the lease. */
  boolean claim(Member from, ToCoordinator.Claim claim) {
    boolean free = blockingHolders(from.holder, table.get(claim.key()), claim.mode()).isEmpty();
    if (free) {
      table.grant(from.holder, claim.key(), claim.kind(), claim.mode(), claim.path());
      covers.onClaim(from, claim).stream()
          .map(holder -> holder.member)
          .filter(Member::isReady)
          .forEach(
              other -> other.send(effects, new ToNode.Exclude(claim.key(), Location.ANYWHERE, 0)));
    }
    return free;
  }

  /** The node resends its requests on its next stream. */
  void withdrawAll(Member from) {
    List.copyOf(from.requests).forEach(key -> withdraw(from, key));
  }

  /** Call when a node has joined or left. */
  void advanceAll(long now) {
    if (!memberTable.inGrace()) {
      List.copyOf(queues.keySet()).forEach(key -> advance(key, now));
    }
  }

  /** Tells waiters whether they are stalled, since only a silent owner is a reason to time out. */
  void tick(long now) {
    table.sweep();
    if (sweptEndings != table.endings()) {
      sweptEndings = table.endings();
      covers.sweep(queues::containsKey);
    }
    sharedUntil.values().removeIf(until -> now - until > 0);
    takenUntil.values().removeIf(until -> now - until > 0);
    queues.forEach(
        (key, queue) -> {
          String stalledOn = stalledOn(queue.requests.getFirst(), now);
          queue.requests.stream()
              .filter(request -> now - request.since >= Limits.TICK)
              .forEach(request -> request.from.send(effects, new ToNode.Waiting(key, stalledOn)));
        });
  }

  Stream<Request> waiting() {
    return queues.values().stream().flatMap(queue -> queue.requests.stream());
  }

  List<Member> blockingNodes(Request request) {
    Lease lease = table.get(request.acquire.key());
    Map<Holder, Boolean> excluded = requireNonNull(queues.get(request.acquire.key())).excluded;
    Stream<Holder> holders =
        Stream.concat(
            blockingHolders(request.from.holder, lease, modeFor(request, lease)).stream(),
            covers.conflicting(request.from, request.acquire).stream()
                .filter(holder -> !excluded.getOrDefault(holder, false)));
    return Stream.concat(
            memberTable.unknownHolders(request.acquire).stream(),
            holders.map(holder -> holder.member))
        .toList();
  }

  private void advance(Key key, long now) {
    for (WaitQueue queue = queues.get(key); queue != null; queue = queues.get(key)) {
      Request first = queue.requests.getFirst();
      if (!tryGrant(first, queue, now)) {
        return;
      }
      withdraw(first.from, key);
    }
  }

  /** Grants the request, or else sends revocations to the holders that block it. */
  private boolean tryGrant(Request request, WaitQueue queue, long now) {
    ToCoordinator.Acquire acquire = request.acquire;
    if (!memberTable.unknownHolders(acquire).isEmpty()) {
      return false;
    }
    Lease lease = table.get(acquire.key());
    Mode mode = modeFor(request, lease);
    if (mode == Mode.SHARED) {
      sharedUntil.putIfAbsent(acquire.key(), now + Limits.SHARED_PERIOD);
    }
    covers.onRequest(acquire, now);
    // A referral lets the requester write too, so the owner is asked only after the covers.
    if (!exclude(request, queue.excluded)) {
      return false;
    }
    List<Holder> blockers = blockingHolders(request.from.holder, lease, mode);
    if (blockers.isEmpty()) {
      table.grant(request.from.holder, acquire.key(), acquire.kind(), mode, acquire.path());
      if (queue.takesFromReaders) {
        takenUntil.put(acquire.key(), now + Limits.SHARED_PERIOD);
      }
      boolean provisional =
          acquire.kind() == Kind.FILE
              && acquire.directory() != null
              && !memberTable.haveAllReclaimed();
      request.from.send(
          effects,
          new ToNode.Granted(
              acquire.epoch(),
              acquire.key(),
              mode,
              provisional,
              covers.grant(request.from, acquire, mode, now)));
      return true;
    }
    queue.takesFromReaders = acquire.kind() == Kind.DIRECTORY && mode == Mode.WRITE;
    Mode keep = mode == Mode.READ ? Mode.READ : Mode.NONE;
    for (Holder holder : blockers) {
      if (holder.member.isReady() && queue.notified.add(holder)) {
        holder.member.send(
            effects,
            new ToNode.Revoke(
                acquire.key(), keep, acquire.accessLevel(), request.from.name(), request.ticket));
      }
    }
    return false;
  }

  /** Returns whether all the covers that conflict with a request have excluded its file. */
  private boolean exclude(Request request, Map<Holder, Boolean> excluded) {
    boolean done = true;
    for (Holder holder : covers.conflicting(request.from, request.acquire)) {
      if (holder.member.isReady() && excluded.putIfAbsent(holder, false) == null) {
        holder.member.send(
            effects,
            new ToNode.Exclude(
                request.acquire.key(), Covers.locationOf(request.acquire), request.ticket));
      }
      done &= excluded.getOrDefault(holder, false);
    }
    return done;
  }

  private Mode modeFor(Request request, @Nullable Lease lease) {
    boolean others = lease != null && lease.hasOtherHolderThan(request.from.holder);
    // An owner may have dirty data, so a weaker request never downgrades its lease.
    if (lease != null && !others && lease.mode() == Mode.WRITE) {
      return Mode.WRITE;
    }
    boolean writes = request.acquire.accessLevel() == AccessLevel.WRITE;
    // Readers that have gone quiet, as after a listing, are no reason to share.
    boolean contended =
        lease != null
            && others
            && (lease.mode() != Mode.READ || takenUntil.containsKey(request.acquire.key()));
    if (request.acquire.kind() == Kind.DIRECTORY
        && ((writes && contended) || sharedUntil.containsKey(request.acquire.key()))) {
      return Mode.SHARED;
    }
    return writes ? Mode.WRITE : Mode.READ;
  }

  /**
   * Between READ and SHARED, even the requester must release first, to drop its caches or finish
   * its changes.
   */
  private static List<Holder> blockingHolders(Holder requester, @Nullable Lease lease, Mode mode) {
    if (lease == null || (lease.mode() == mode && mode != Mode.WRITE)) {
      return List.of();
    }
    return lease.holders().stream()
        .filter(holder -> mode != Mode.WRITE || !holder.equals(requester))
        .toList();
  }

  private String stalledOn(Request request, long now) {
    Lease lease = table.get(request.acquire.key());
    Member owner =
        lease != null && lease.outlastsSession() ? lease.holders().getFirst().member : null;
    return blockingNodes(request).stream()
        .filter(
            member ->
                member.isSilent(now)
                    && (member.equals(owner)
                        || (!memberTable.inGrace() && !memberTable.hasReclaimed(member))))
        .map(Member::name)
        .findFirst()
        .orElse("");
  }

  private void withdraw(Member from, Key key) {
    if (from.requests.remove(key)) {
      WaitQueue queue = requireNonNull(queues.get(key));
      if (queue.requests.getFirst().from.equals(from)) {
        queue.notified.clear();
        queue.excluded.clear();
        queue.takesFromReaders = false;
      }
      queue.requests.removeIf(request -> request.from.equals(from));
      if (queue.requests.isEmpty()) {
        queues.remove(key);
        covers.settle(key);
      }
    }
  }
}
