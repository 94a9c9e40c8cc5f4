package io.pcc.coordinator;

import static java.util.Objects.requireNonNull;

import io.pcc.protocol.Intent;
import io.pcc.protocol.Key;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Mode;
import io.pcc.protocol.NodeRecord;
import io.pcc.protocol.Overview;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** Tracks the nodes' streams and sessions, and passes their requests to the {@link Arbiter}. */
public final class Coordinator {
  /** The result of an administrator's release. */
  public sealed interface Release {
    record Done() implements Release {}

    record UnknownNode() implements Release {}

    /** The node may still be restoring, so nothing was freed. */
    record InSession(long lastHeartbeatAt) implements Release {}
  }

  private final Effects effects;
  private final LeaseTable table;
  private final MemberTable memberTable;
  private final Arbiter arbiter;
  private final RosterPublisher rosterPublisher;
  private final Map<Long, Member> byStream = new HashMap<>();

  /**
   * Starts from the records of an earlier coordinator. Grants nothing until all those nodes have
   * reclaimed, or the session timeout has passed.
   */
  public Coordinator(List<NodeRecord> stored, Effects effects, long seed, long now) {
    this.effects = effects;
    table = new LeaseTable(seed);
    memberTable = new MemberTable(stored, effects, now);
    arbiter = new Arbiter(table, memberTable, effects);
    rosterPublisher = new RosterPublisher(memberTable, effects, now);
  }

  /** The runner must give each stream a new id, and deliver nothing after the stream ends. */
  public void receive(long stream, ToCoordinator message, long now) {
    Member from = byStream.get(stream);
    if (from == null && message instanceof ToCoordinator.Hello hello) {
      onHello(stream, hello, now);
    } else if (from == null
        || !(from.claims == null
            ? handle(from, message, now)
            : reclaim(from, from.claims, message, now))) {
      refuse(stream, "a message came out of turn", now);
    } else if (from.requests.size() > Limits.MAX_REQUESTS_PER_NODE
        || (from.claims == null ? from.holder.leases : from.claims.size())
            > Limits.MAX_LEASES_PER_NODE) {
      refuse(stream, "the node has too many leases or requests", now);
    }
  }

  /** The session continues, so the node loses nothing if it reconnects in time. */
  public void closed(long stream, long now) {
    Member member = byStream.get(stream);
    if (member != null) {
      disconnect(member);
      advance(now);
    }
  }

  /** Call every {@link Limits#TICK}. */
  public void tick(long now) {
    endSessions(
        memberTable.all().stream()
            .filter(
                member -> member.inSession && now - member.lastHeartbeatAt > Limits.SESSION_TIMEOUT)
            .toList(),
        now);
    if (memberTable.endGraceIfDue(now)) {
      advance(now);
    }
    rosterPublisher.publish(now);
    arbiter.tick(now);
  }

  /** Frees a node's leases, which forfeits its dirty files. */
  public Release release(String node, long now) {
    Member member = memberTable.find(node);
    if (member == null) {
      return new Release.UnknownNode();
    }
    if (member.inSession) {
      return new Release.InSession(member.lastHeartbeatAt);
    }
    table.end(member.holder, Holder.State.GONE);
    memberTable.remove(member);
    advance(now);
    return new Release.Done();
  }

  /** Describes one node, or all nodes if the name is empty. */
  public Overview describe(String node, int limit, long now) {
    return new OverviewBuilder(table, memberTable, arbiter, node, now).build(limit);
  }

  private void onHello(long stream, ToCoordinator.Hello hello, long now) {
    ToNode refusal =
        memberTable.wasReleased(hello.membership().cache()) && !hello.forfeited()
            ? new ToNode.Released()
            : memberTable.checkJoin(hello.membership());
    if (refusal != null) {
      effects.send(stream, refusal);
      effects.close(stream);
      return;
    }
    Member member = memberTable.admit(hello.membership(), now);
    disconnect(member);
    byStream.put(stream, member);
    member.stream = stream;
    member.address = hello.address();
    member.claims = new ArrayList<>();
    member.inSession = true;
    member.lastHeartbeatAt = now;
    memberTable.onHello(member, hello.covers());
    // The node sends claims only in reply to Greeted, so a long-delayed Hello replaces no leases.
    member.send(effects, new ToNode.Greeted(hello.covers()));
    rosterPublisher.onHello(member, hello.sharing());
    advance(now);
  }

  private boolean reclaim(
      Member from, List<ToCoordinator.Claim> claims, ToCoordinator message, long now) {
    if (message instanceof ToCoordinator.Claim claim) {
      claims.add(claim);
      return true;
    }
    if (!(message instanceof ToCoordinator.Reclaimed)) {
      return message instanceof ToCoordinator.Intend && handle(from, message, now);
    }
    if (claims.stream().filter(claim -> arbiter.revokeForClaim(from, claim)).count() > 0
        && memberTable.postpone(from, now)) {
      from.send(
          effects,
          new ToNode.Refused("other nodes have yet to let go of this node's dirty files", true));
      disconnect(from);
      return true;
    }
    table.end(from.holder, Holder.State.GONE);
    from.holder = new Holder(from);
    from.claims = null;
    for (ToCoordinator.Claim claim : claims) {
      if (!arbiter.claim(from, claim)) {
        from.send(effects, new ToNode.Denied(claim.key()));
      }
    }
    memberTable.onReclaimed(from);
    advance(now);
    return true;
  }

  private boolean handle(Member from, ToCoordinator message, long now) {
    switch (message) {
      case ToCoordinator.Acquire acquire -> arbiter.request(from, acquire, now);
      case ToCoordinator.Release(Key key, Mode keep) -> arbiter.release(from, key, keep, now);
      case ToCoordinator.Keep(Key key, long ticket) -> arbiter.keep(from, key, ticket, now);
      case ToCoordinator.Excluded(Key key, long ticket) -> arbiter.excluded(from, key, ticket, now);
      case ToCoordinator.Created created -> arbiter.created(from, created, now);
      case ToCoordinator.Narrowed(Key directory) -> from.holder.writeCovers.remove(directory);
      case ToCoordinator.Renamed(Key key, String path) -> {
        Lease lease = table.get(key);
        if (lease != null && lease.holders().contains(from.holder)) {
          table.rename(key, path);
        }
      }
      case ToCoordinator.Ping(long sentAt) -> {
        from.lastHeartbeatAt = now;
        from.send(effects, new ToNode.Pong(sentAt));
      }
      case ToCoordinator.Intend(long serial, Intent intent) -> {
        memberTable.setIntent(from, intent);
        from.send(effects, new ToNode.Stored(serial));
      }
      case ToCoordinator.SetBypass(List<String> rules) -> {
        ToNode.Refused refusal = memberTable.checkJoin(from.membership.withBypass(rules));
        if (refusal == null) {
          memberTable.admit(from.membership.withBypass(rules), now);
        }
        from.send(effects, new ToNode.BypassSet(refusal == null ? "" : refusal.reason()));
      }
      case ToCoordinator.Leave _ -> endSessions(List.of(from), now);
      case ToCoordinator.Hello _, ToCoordinator.Claim _, ToCoordinator.Reclaimed _ -> {
        return false;
      }
    }
    return true;
  }

  private void endSessions(List<Member> ended, long now) {
    if (ended.isEmpty()) {
      return;
    }
    for (Member member : ended) {
      disconnect(member);
      member.inSession = false;
      rosterPublisher.remove(member);
      member.postponedAt = null;
      table.end(member.holder, Holder.State.EXPIRED);
    }
    narrowIntents(
        ended.stream()
            .filter(
                member ->
                    memberTable.hasReclaimed(member)
                        && !member.intent.isEmpty()
                        && member.holder.writeLeases + member.holder.writeCovers.size()
                            <= Limits.MAX_SCOPES)
            .toList());
    ended.forEach(memberTable::onSessionEnd);
    ended.stream()
        .filter(member -> member.intent.isEmpty() && member.holder.writeLeases == 0)
        .forEach(memberTable::remove);
    advance(now);
  }

  /**
   * A node without a session can't dirty more files, so its intent needs to cover only its write
   * leases and write covers.
   */
  private void narrowIntents(List<Member> lost) {
    Map<Holder, Map<Key, String>> files = new HashMap<>();
    for (Member member : lost) {
      Map<Key, String> scopes = new LinkedHashMap<>();
      member.holder.writeCovers.forEach(
          (directory, path) ->
              scopes.put(directory, Limits.truncatePath(path.endsWith("/") ? path : path + "/")));
      files.put(member.holder, scopes);
    }
    if (lost.stream().anyMatch(member -> member.holder.writeLeases > 0)) {
      table.forEach(
          lease -> lease.outlastsSession() && files.containsKey(lease.holders().getFirst()),
          (key, lease) ->
              requireNonNull(files.get(lease.holders().getFirst())).put(key, table.path(key)));
    }
    lost.forEach(
        member ->
            memberTable.setIntent(
                member, new Intent(false, requireNonNull(files.get(member.holder)))));
  }

  /** The roster is sent first, so that a node knows the homes before it may read. */
  private void advance(long now) {
    rosterPublisher.publish(now);
    arbiter.advanceAll(now);
  }

  private void refuse(long stream, String reason, long now) {
    effects.send(stream, new ToNode.Refused(reason, false));
    effects.close(stream);
    closed(stream, now);
  }

  private void disconnect(Member member) {
    if (member.stream != null) {
      effects.close(member.stream);
      byStream.remove(member.stream);
    }
    member.stream = null;
    member.claims = null;
    arbiter.withdrawAll(member);
  }
}
