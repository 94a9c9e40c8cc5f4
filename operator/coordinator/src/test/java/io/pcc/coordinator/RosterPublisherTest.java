package io.pcc.coordinator;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.protocol.Key;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Membership;
import io.pcc.protocol.NodeRecord;
import io.pcc.protocol.Peer;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

/** The rosters that the coordinator sends to peers, and how few messages that takes. */
class RosterPublisherTest implements Effects {
  private final SplittableRandom random = new SplittableRandom(1);
  private final Map<String, NodeRecord> disk = new TreeMap<>();
  private final Map<Long, Node> connected = new HashMap<>();
  private Coordinator coordinator = new Coordinator(List.of(), this, 0, 0);
  private long now;
  private long streams;

  private final class Node {
    final Peer self;
    final boolean shares;
    final Map<String, Peer> roster = new HashMap<>();
    final List<ToNode.Roster> heard = new ArrayList<>();
    long stream;

    Node(String name, boolean shares) {
      this.shares = shares;
      self = new Peer(name, name + ":" + streams, new Key(random.nextLong(), random.nextLong()));
      connect();
    }

    void connect() {
      stream = ++streams;
      connected.put(stream, this);
      say(
          new ToCoordinator.Hello(
              new Membership(self.node(), self.node(), "origin", List.of()),
              self.address(),
              false,
              shares ? new ToCoordinator.Sharing(self.token(), Peer.digest(roster.values())) : null,
              true));
      say(new ToCoordinator.Reclaimed());
    }

    void say(ToCoordinator message) {
      coordinator.receive(stream, message, now);
    }

    void die() {
      connected.remove(stream);
      coordinator.closed(stream, now);
    }

    void hear(ToNode.Roster news) {
      heard.add(news);
      if (news.whole()) {
        roster.clear();
      }
      news.gone().forEach(roster::remove);
      news.present().forEach(peer -> roster.put(peer.node(), peer));
    }
  }

  @Override
  public void send(long stream, ToNode message) {
    if (message instanceof ToNode.Roster news) {
      connected.get(stream).hear(news);
    }
  }

  @Override
  public void close(long stream) {
    connected.remove(stream);
  }

  @Override
  public void store(NodeRecord record) {
    disk.put(record.membership().cache(), record);
  }

  @Override
  public void delete(String cache) {
    disk.remove(cache);
  }

  private void advance(long time) {
    for (long end = now + time; now < end; ) {
      now += Limits.TICK;
      connected.values().forEach(node -> node.say(new ToCoordinator.Ping(now)));
      coordinator.tick(now);
    }
  }

  private void failOver() {
    connected.values().forEach(node -> node.heard.clear());
    connected.clear();
    coordinator = new Coordinator(List.copyOf(disk.values()), this, 0, now);
  }

  @Test
  void onlyTheNodesThatShareAreListedAndTold() {
    Node a = new Node("a", true);
    Node old = new Node("old", false);
    Node b = new Node("b", true);
    assertThat(b.roster.values()).as("at once").containsExactlyInAnyOrder(a.self, b.self);

    advance(Limits.TICK);
    assertThat(a.roster).isEqualTo(b.roster);
    assertThat(old.heard).isEmpty();
  }

  @Test
  void aNodeIsListedUntilItLeavesOrStopsSharingOrItsSessionEnds() {
    Node a = new Node("a", true);
    new Node("leaves", true).say(new ToCoordinator.Leave());
    new Node("stops", true).die();
    new Node("dies", true).die();
    advance(Limits.TICK);
    assertThat(a.roster).containsOnlyKeys("a", "stops", "dies");

    Node _ = new Node("stops", false);
    advance(Limits.TICK);
    assertThat(a.roster).containsOnlyKeys("a", "dies");

    advance(Limits.SESSION_TIMEOUT);
    assertThat(a.roster).containsOnlyKeys("a");
  }

  @Test
  void aNewAgentTakesThePlaceOfTheOldWithNoGap() {
    Node a = new Node("a", true);
    new Node("b", true).die();
    advance(Limits.SESSION_TIMEOUT / 2);
    a.heard.clear();

    Node next = new Node("b", true);
    advance(2 * Limits.SESSION_TIMEOUT);

    assertThat(a.heard).containsExactly(new ToNode.Roster(false, List.of(next.self), List.of()));
  }

  @Test
  void aFailoverChangesNoRosterAndSendsNoneAgain() {
    List<Node> nodes = List.of(new Node("a", true), new Node("b", true), new Node("c", true));
    advance(Limits.TICK);

    failOver();
    for (Node node : nodes) {
      advance(Limits.HEARTBEAT_INTERVAL);
      node.connect();
    }
    advance(2 * Limits.SESSION_TIMEOUT);

    assertThat(nodes)
        .allSatisfy(
            node ->
                assertThat(node.heard)
                    .containsExactly(new ToNode.Roster(false, List.of(), List.of())));
  }

  @Test
  void aNodeThatDiedWithTheCoordinatorIsDroppedWhenTheGraceEnds() {
    Node a = new Node("a", true);
    Node _ = new Node("b", true);
    advance(Limits.TICK);

    failOver();
    a.connect();
    advance(Limits.SESSION_TIMEOUT);
    assertThat(a.roster).containsOnlyKeys("a", "b");

    advance(Limits.TICK);
    assertThat(a.roster).containsOnlyKeys("a");
  }

  @Test
  void aThousandNodesThatJoinWithinFiveSecondsCostEachAFewMessages() {
    List<Node> nodes = new ArrayList<>();
    for (int tick = 0; tick < 20; tick++) {
      IntStream.range(0, 50).forEach(_ -> nodes.add(new Node("node" + nodes.size(), true)));
      advance(Limits.TICK);
    }

    assertThat(nodes.getLast().roster).hasSize(1000);
    for (Node node : nodes) {
      assertThat(node.roster.equals(nodes.getLast().roster)).isTrue();
      assertThat(node.heard.size()).isLessThanOrEqualTo(21);
      assertThat(node.heard.stream().mapToInt(news -> news.present().size()).sum())
          .isLessThanOrEqualTo(1050);
    }
  }
}
