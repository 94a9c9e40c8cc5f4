package io.pcc.coordinator;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.Intent;
import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Membership;
import io.pcc.protocol.Mode;
import io.pcc.protocol.NodeRecord;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The rules that the simulation's few nodes and files don't reach, one at a time. */
class CoordinatorTest implements Effects {
  private static final Key FILE = new Key(1, 1);
  private static final Key DIRECTORY = new Key(2, 2);
  private static final Key ELSEWHERE = new Key(3, 3);

  private final Map<String, NodeRecord> disk = new TreeMap<>();
  private final Map<Long, List<ToNode>> sent = new HashMap<>();
  private Coordinator coordinator = new Coordinator(List.of(), this, 0, 0);
  private long now;
  private long streams;

  @Override
  public void send(long stream, ToNode message) {
    sent.computeIfAbsent(stream, _ -> new ArrayList<>()).add(message);
  }

  @Override
  public void close(long stream) {}

  @Override
  public void store(NodeRecord record) {
    disk.put(record.membership().cache(), record);
  }

  @Override
  public void delete(String cache) {
    disk.remove(cache);
  }

  private List<ToNode> received(long stream) {
    return Objects.requireNonNullElse(sent.remove(stream), List.<ToNode>of()).stream()
        .filter(message -> !(message instanceof ToNode.Pong || message instanceof ToNode.Waiting))
        .toList();
  }

  private List<ToNode> deliver(long stream, ToCoordinator message) {
    coordinator.receive(stream, message, now);
    return received(stream);
  }

  private List<ToNode> hello(String node, String cache, String origin) {
    return deliver(
        ++streams,
        new ToCoordinator.Hello(
            new Membership(node, cache, origin, List.of()), node + ":1", false));
  }

  private long join(String node) {
    assertThat(hello(node, node, "origin")).containsExactly(new ToNode.Greeted(false));
    deliver(streams, new ToCoordinator.Reclaimed());
    return streams;
  }

  private List<ToNode> acquire(long stream, Key key, AccessLevel accessLevel, Key directory) {
    return deliver(
        stream,
        new ToCoordinator.Acquire(
            7,
            key,
            key.equals(DIRECTORY) ? Kind.DIRECTORY : Kind.FILE,
            accessLevel,
            directory,
            "/" + key.low()));
  }

  private static ToNode granted(Key key, Mode mode) {
    return new ToNode.Granted(7, key, mode, false);
  }

  private void advance(long nanos, long... alive) {
    for (long end = now + nanos; now <= end; now += Limits.TICK) {
      LongStream.of(alive)
          .forEach(stream -> coordinator.receive(stream, new ToCoordinator.Ping(0), now));
      coordinator.tick(now);
    }
  }

  private void restart() {
    coordinator = new Coordinator(List.copyOf(disk.values()), this, 0, now);
  }

  @Test
  void aTimeoutEndsEveryLeaseButAFilesWriteLease() {
    long a = join("a");
    long b = join("b");
    acquire(a, FILE, AccessLevel.WRITE, DIRECTORY);
    acquire(a, DIRECTORY, AccessLevel.WRITE, DIRECTORY);
    acquire(b, FILE, AccessLevel.READ, DIRECTORY);
    acquire(b, DIRECTORY, AccessLevel.READ, DIRECTORY);
    advance(100 * Limits.SESSION_TIMEOUT, b);
    assertThat(sent.get(b)).contains(new ToNode.Waiting(FILE, "a"));
    assertThat(received(b)).containsExactly(granted(DIRECTORY, Mode.READ));
    assertThat(coordinator.release("b", now)).isInstanceOf(Coordinator.Release.InSession.class);
    assertThat(coordinator.release("a", now)).isEqualTo(new Coordinator.Release.Done());
    assertThat(received(b)).containsExactly(granted(FILE, Mode.READ));
  }

  @Test
  void theGracePeriodEndsOnceEveryKnownNodeHasReclaimed() {
    join("a");
    join("b");
    restart();
    long a = join("a");
    assertThat(acquire(a, FILE, AccessLevel.READ, DIRECTORY)).isEmpty();
    join("b");
    assertThat(received(a)).containsExactly(granted(FILE, Mode.READ));
  }

  @Test
  void aLostNodesIntentNarrowsToItsFilesAndBarsOnlyThose() {
    long a = join("a");
    acquire(a, FILE, AccessLevel.WRITE, DIRECTORY);
    deliver(a, new ToCoordinator.Intend(1, Intent.EVERYTHING));
    advance(2 * Limits.SESSION_TIMEOUT);
    assertThat(disk.get("a").intent()).isEqualTo(new Intent(false, Map.of(FILE, "/1")));

    restart();
    advance(2 * Limits.SESSION_TIMEOUT);
    long b = join("b");
    assertThat(acquire(b, FILE, AccessLevel.LOOK, ELSEWHERE)).isEmpty();
    assertThat(acquire(b, ELSEWHERE, AccessLevel.READ, DIRECTORY))
        .containsExactly(new ToNode.Granted(7, ELSEWHERE, Mode.READ, true));
  }

  @Test
  void anIntentStaysWideIfTheFilesDoNotFit() {
    long a = join("a");
    LongStream.rangeClosed(0, Limits.MAX_SCOPES)
        .forEach(file -> acquire(a, new Key(9, file), AccessLevel.WRITE, DIRECTORY));
    Intent wide = new Intent(false, Map.of(DIRECTORY, "/d/"));
    deliver(a, new ToCoordinator.Intend(1, wide));
    advance(2 * Limits.SESSION_TIMEOUT);
    assertThat(disk.get("a").intent()).isEqualTo(wide);
  }

  @Test
  void aDirectoryThatTwoNodesChangeIsSharedForAWhile() {
    long a = join("a");
    long b = join("b");
    assertThat(acquire(a, DIRECTORY, AccessLevel.WRITE, DIRECTORY))
        .containsExactly(granted(DIRECTORY, Mode.WRITE));
    assertThat(acquire(b, DIRECTORY, AccessLevel.WRITE, DIRECTORY)).isEmpty();
    deliver(a, new ToCoordinator.Release(DIRECTORY, Mode.NONE));
    assertThat(received(b)).containsExactly(granted(DIRECTORY, Mode.SHARED));
    assertThat(acquire(a, DIRECTORY, AccessLevel.READ, DIRECTORY))
        .containsExactly(granted(DIRECTORY, Mode.SHARED));
    advance(Limits.SHARED_PERIOD + Limits.TICK, a, b);
    deliver(a, new ToCoordinator.Release(DIRECTORY, Mode.NONE));
    deliver(b, new ToCoordinator.Release(DIRECTORY, Mode.NONE));
    assertThat(acquire(a, DIRECTORY, AccessLevel.READ, DIRECTORY))
        .containsExactly(granted(DIRECTORY, Mode.READ));
  }

  @ParameterizedTest
  @CsvSource({
    "a,other,origin,another cache directory",
    "b,a,origin,has joined as node a",
    "b,b,other,another origin"
  })
  void aNodeThatClashesWithAnotherIsRefused(
      String node, String cache, String origin, String cause) {
    join("a");
    assertThat(hello(node, cache, origin))
        .singleElement()
        .asString()
        .contains("Refused", cause, "passing=false");
    assertThat(disk).containsOnlyKeys("a");
  }

  @Test
  void aNodeWithTooManyRequestsLosesItsStreamAndThem() {
    join("absent");
    restart();
    long a = join("a");
    LongStream.range(0, Limits.MAX_REQUESTS_PER_NODE)
        .forEach(file -> acquire(a, new Key(9, file), AccessLevel.READ, DIRECTORY));
    assertThat(acquire(a, FILE, AccessLevel.READ, DIRECTORY))
        .singleElement()
        .asString()
        .contains("too many");
    assertThat(coordinator.describe("", 10, now).waiters()).isEmpty();
  }
}
