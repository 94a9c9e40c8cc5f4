package io.pcc.coordinator;

import io.pcc.protocol.Limits;
import io.pcc.protocol.Sharer;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Publishes the roster to the peers. A node stays in the roster until its session ends, so a reconnect or a new agent moves no block's home. */
final class Sharers {
  private final Members members;
  private final Effects effects;
  private final Map<String, Sharer> roster = new LinkedHashMap<>();
  private final Set<String> changed = new LinkedHashSet<>();

  /** The peers whose stream has had no roster yet, with the digest of the roster that each one has. */
  private final Map<String, Long> untold = new LinkedHashMap<>();

  private long changesSentAt;

  Sharers(Members members, Effects effects, long now) {
    this.members = members;
    this.effects = effects;
    changesSentAt = now - Limits.TICK;
  }

  void greeted(Member member, ToCoordinator.@Nullable Sharing sharing) {
    if (sharing == null) {
      remove(member);
      return;
    }
    Sharer sharer = new Sharer(member.name(), member.address, sharing.pass());
    if (!sharer.equals(roster.put(member.name(), sharer))) {
      changed.add(member.name());
    }
    untold.put(member.name(), sharing.rosterDigest());
  }

  void remove(Member member) {
    untold.remove(member.name());
    if (roster.remove(member.name()) != null) {
      changed.add(member.name());
    }
  }

  /** Sends nothing during the grace period, when the roster lacks the nodes that haven't reconnected. Changes go to every peer, so changes in quick succession are batched. */
  void announce(long now) {
    if (members.inGrace()) {
      return;
    }
    if (!changed.isEmpty() && now - changesSentAt >= Limits.TICK) {
      sendChanges();
      changesSentAt = now;
    }
    if (!untold.isEmpty()) {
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
        .filter(node -> !untold.containsKey(node))
        .forEach(node -> tell(node, changes));
  }

  private void sendRosters() {
    long digest = Sharer.digest(roster.values());
    ToNode whole = new ToNode.Roster(true, List.copyOf(roster.values()), List.of());
    ToNode same = new ToNode.Roster(false, List.of(), List.of());
    untold.forEach((node, known) -> tell(node, known == digest ? same : whole));
    untold.clear();
  }

  private void tell(String node, ToNode message) {
    Objects.requireNonNull(members.named(node)).tell(effects, message);
  }
}
