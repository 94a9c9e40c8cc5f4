package io.pcc.coordinator;

import io.pcc.protocol.Limits;
import io.pcc.protocol.Peer;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Publishes the roster to the peers. A node stays in the roster until its session ends, so a
 * reconnect or a new agent moves no block's home.
 */
final class RosterPublisher {
  private final MemberTable memberTable;
  private final Effects effects;
  private final Map<String, Peer> roster = new LinkedHashMap<>();
  private final Set<String> changed = new LinkedHashSet<>();

  /**
   * The peers whose stream has had no roster yet, with the digest of the roster that each one has.
   */
  private final Map<String, Long> awaitingRoster = new LinkedHashMap<>();

  private long changesSentAt;

  RosterPublisher(MemberTable memberTable, Effects effects, long now) {
    this.memberTable = memberTable;
    this.effects = effects;
    changesSentAt = now - Limits.TICK;
  }

  void onHello(Member member, ToCoordinator.@Nullable Sharing sharing) {
    if (sharing == null) {
      remove(member);
      return;
    }
    Peer peer = new Peer(member.name(), member.address, sharing.token());
    if (!peer.equals(roster.put(member.name(), peer))) {
      changed.add(member.name());
    }
    awaitingRoster.put(member.name(), sharing.rosterDigest());
  }

  void remove(Member member) {
    awaitingRoster.remove(member.name());
    if (roster.remove(member.name()) != null) {
      changed.add(member.name());
    }
  }

  /**
   * Sends nothing during the grace period, when the roster lacks the nodes that haven't
   * reconnected. Changes go to every peer, so changes in quick succession are batched.
   */
  void publish(long now) {
    if (memberTable.inGrace()) {
      return;
    }
    if (!changed.isEmpty() && now - changesSentAt >= Limits.TICK) {
      sendChanges();
      changesSentAt = now;
    }
    if (!awaitingRoster.isEmpty()) {
      sendRosters();
    }
  }

  private void sendChanges() {
    ToNode changes =
        new ToNode.Roster(
            false,
            changed.stream().map(roster::get).filter(Objects::nonNull).toList(),
            changed.stream().filter(node -> !roster.containsKey(node)).toList());
    changed.clear();
    roster.keySet().stream()
        .filter(node -> !awaitingRoster.containsKey(node))
        .forEach(node -> send(node, changes));
  }

  private void sendRosters() {
    long digest = Peer.digest(roster.values());
    ToNode whole = new ToNode.Roster(true, List.copyOf(roster.values()), List.of());
    ToNode unchanged = new ToNode.Roster(false, List.of(), List.of());
    awaitingRoster.forEach(
        (node, knownDigest) -> send(node, knownDigest == digest ? unchanged : whole));
    awaitingRoster.clear();
  }

  private void send(String node, ToNode message) {
    Objects.requireNonNull(memberTable.find(node)).send(effects, message);
  }
}
