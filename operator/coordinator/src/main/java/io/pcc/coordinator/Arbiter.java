package io.pcc.coordinator;

import static java.util.Objects.requireNonNull;

import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Mode;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import io.pcc.protocol.Want;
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
  record Request(Member from, ToCoordinator.Acquire ask, long ticket, long since) {}

  private static final class Line {
    final ArrayDeque<Request> requests = new ArrayDeque<>(2);

    /** The holders that were sent a revocation for the first request, and have not replied. */
    final Set<Holder> told = new HashSet<>();
  }

  private final LeaseTable table;
  private final Members members;
  private final Effects effects;
  private final Map<Key, Line> lines = new LinkedHashMap<>();

  /** Contended directories, and until when each stays shared. */
  private final Map<Key, Long> sharedUntil = new HashMap<>();

  private long tickets;

  Arbiter(LeaseTable table, Members members, Effects effects) {
    this.table = table;
    this.members = members;
    this.effects = effects;
  }

  void request(Member from, ToCoordinator.Acquire ask, long now) {
    withdraw(from, ask.key());
    from.requests.add(ask.key());
    lines
        .computeIfAbsent(ask.key(), _ -> new Line())
        .requests
        .add(new Request(from, ask, ++tickets, now));
    advance(ask.key(), now);
  }

  void release(Member from, Key key, Mode keep, long now) {
    table.release(from.holder, key, keep);
    withdraw(from, key);
    Line line = lines.get(key);
    if (line != null) {
      line.told.remove(from.holder);
      advance(key, now);
    }
  }

  /** The owner keeps its lease, so the requester is referred to the owner. */
  void keep(Member owner, Key key, long ticket, long now) {
    Line line = lines.get(key);
    Request first = line == null ? null : line.requests.peek();
    if (line != null
        && first != null
        && first.ticket == ticket
        && line.told.contains(owner.holder)) {
      first.from.tell(
          effects, new ToNode.Referred(first.ask.epoch(), key, owner.name(), owner.address));
      withdraw(first.from, key);
    }
    release(owner, key, Mode.WRITE, now);
  }

  /** Revokes other nodes' leases on a claimed dirty file, and returns whether there are any. They may have acquired the file by a former name, or while the claimant's cache was mounted standalone. */
  boolean contest(Member from, ToCoordinator.Claim claim) {
    if (claim.kind() != Kind.FILE || claim.mode() != Mode.WRITE) {
      return false;
    }
    List<Holder> others = obstacles(from.holder, table.get(claim.key()), Mode.WRITE);
    others.stream()
        .map(holder -> holder.member)
        .filter(Member::isReady)
        .forEach(
            other ->
                other.tell(
                    effects,
                    new ToNode.Revoke(claim.key(), Mode.NONE, Want.WRITE, from.name(), 0)));
    return !others.isEmpty();
  }

  /** Returns false if another node holds the lease. */
  boolean claim(Member from, ToCoordinator.Claim claim) {
    boolean free = obstacles(from.holder, table.get(claim.key()), claim.mode()).isEmpty();
    if (free) {
      table.grant(from.holder, claim.key(), claim.kind(), claim.mode(), claim.path());
    }
    return free;
  }

  /** The node resends its requests on its next stream. */
  void withdrawAll(Member from) {
    List.copyOf(from.requests).forEach(key -> withdraw(from, key));
  }

  /** Call when a node has joined or left. */
  void advanceAll(long now) {
    if (!members.inGrace()) {
      List.copyOf(lines.keySet()).forEach(key -> advance(key, now));
    }
  }

  /** Tells waiters whether they are stalled, since only a silent owner is a reason to time out. */
  void tick(long now) {
    sharedUntil.values().removeIf(until -> now - until > 0);
    lines.forEach(
        (key, line) -> {
          String stalledOn = stalledOn(line.requests.getFirst(), now);
          line.requests.stream()
              .filter(request -> now - request.since >= Limits.TICK)
              .forEach(request -> request.from.tell(effects, new ToNode.Waiting(key, stalledOn)));
        });
  }

  Stream<Request> waiting() {
    return lines.values().stream().flatMap(line -> line.requests.stream());
  }

  List<Member> inTheWayOf(Request request) {
    Lease lease = table.get(request.ask.key());
    return Stream.concat(
            members.unknownHolders(request.ask).stream(),
            obstacles(request.from.holder, lease, modeFor(request, lease)).stream()
                .map(holder -> holder.member))
        .toList();
  }

  private void advance(Key key, long now) {
    for (Line line = lines.get(key); line != null; line = lines.get(key)) {
      Request first = line.requests.getFirst();
      if (!settle(first, line.told, now)) {
        return;
      }
      withdraw(first.from, key);
    }
  }

  /** Grants the request, or else sends revocations to the holders that block it. */
  private boolean settle(Request request, Set<Holder> told, long now) {
    ToCoordinator.Acquire ask = request.ask;
    if (!members.unknownHolders(ask).isEmpty()) {
      return false;
    }
    Lease lease = table.get(ask.key());
    Mode mode = modeFor(request, lease);
    if (mode == Mode.SHARED) {
      sharedUntil.putIfAbsent(ask.key(), now + Limits.SHARING);
    }
    List<Holder> obstacles = obstacles(request.from.holder, lease, mode);
    if (obstacles.isEmpty()) {
      table.grant(request.from.holder, ask.key(), ask.kind(), mode, ask.path());
      boolean provisional =
          ask.kind() == Kind.FILE && ask.directory() != null && !members.haveAllReclaimed();
      request.from.tell(effects, new ToNode.Granted(ask.epoch(), ask.key(), mode, provisional));
      return true;
    }
    Mode keep = mode == Mode.READ ? Mode.READ : Mode.NONE;
    for (Holder holder : obstacles) {
      if (holder.member.isReady() && told.add(holder)) {
        holder.member.tell(
            effects,
            new ToNode.Revoke(ask.key(), keep, ask.want(), request.from.name(), request.ticket));
      }
    }
    return false;
  }

  private Mode modeFor(Request request, @Nullable Lease lease) {
    boolean others = lease != null && lease.hasOtherHolderThan(request.from.holder);
    // An owner may have dirty data, so a weaker request never downgrades its lease.
    if (lease != null && !others && lease.mode() == Mode.WRITE) {
      return Mode.WRITE;
    }
    boolean writes = request.ask.want() == Want.WRITE;
    if (request.ask.kind() == Kind.DIRECTORY
        && ((writes && others) || sharedUntil.containsKey(request.ask.key()))) {
      return Mode.SHARED;
    }
    return writes ? Mode.WRITE : Mode.READ;
  }

  /** Between READ and SHARED, even the requester must release first, to drop its caches or finish its changes. */
  private static List<Holder> obstacles(Holder asker, @Nullable Lease lease, Mode mode) {
    if (lease == null || (lease.mode() == mode && mode != Mode.WRITE)) {
      return List.of();
    }
    return lease.holders().stream()
        .filter(holder -> mode != Mode.WRITE || !holder.equals(asker))
        .toList();
  }

  private String stalledOn(Request request, long now) {
    Lease lease = table.get(request.ask.key());
    boolean lasting = lease != null && lease.outlastsSession();
    return inTheWayOf(request).stream()
        .filter(
            member ->
                member.isSilent(now)
                    && (lasting || (!members.inGrace() && !members.hasReclaimed(member))))
        .map(Member::name)
        .findFirst()
        .orElse("");
  }

  private void withdraw(Member from, Key key) {
    if (from.requests.remove(key)) {
      Line line = requireNonNull(lines.get(key));
      if (line.requests.getFirst().from.equals(from)) {
        line.told.clear();
      }
      line.requests.removeIf(request -> request.from.equals(from));
      if (line.requests.isEmpty()) {
        lines.remove(key);
      }
    }
  }
}
