package io.pcc.cachetests.rig;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.coordinator.service.CoordinatorServer;
import io.pcc.coordinator.service.StateDirectory;
import io.pcc.protocol.Limits;
import io.pcc.transport.Address;
import io.pcc.transport.Security;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;
import java.util.function.Supplier;

/** One test's origin, clock, nodes and coordinator. */
public final class Rig implements AutoCloseable {
  private static final Duration AWAIT_TIMEOUT = Duration.ofSeconds(60);

  /** More than a heartbeat's interval, and less than an acknowledged heartbeat leaves. */
  private static final Duration SESSION_MARGIN = Duration.ofSeconds(3);

  /** A slower handshake costs only another tick. */
  private static final Duration HANDSHAKE_TIME = Duration.ofMillis(500);

  public final FakeClock clock = new FakeClock();
  public final Outsider origin;

  private final Path scratch;
  private final List<Node> nodes = new ArrayList<>();
  private final List<Relay> relays = new ArrayList<>();
  private volatile Address address;
  private StateDirectory records;
  private CoordinatorServer coordinator;

  public Rig(Path scratch) throws IOException {
    this.scratch = scratch;
    Path root = Files.createDirectory(scratch.resolve("origin"));
    origin =
        new Outsider(
            Files.setPosixFilePermissions(root, PosixFilePermissions.fromString("rwxrwxrwx")));
    // Messages take no fake time, so no session may expire only because an acknowledgement is late.
    clock.beforeEachStep(
        () ->
            await(
                "the heartbeats to be acknowledged",
                () -> nodes.stream().allMatch(node -> node.hasSessionFor(SESSION_MARGIN))));
  }

  /** Seeded data with no zero blocks. */
  public static byte[] noise(int size, long seed) {
    byte[] data = new byte[size];
    new Random(seed).nextBytes(data);
    return data;
  }

  /** Waits in real time, for work on another thread. */
  public static void await(String what, BooleanSupplier condition) {
    long deadline = System.nanoTime() + AWAIT_TIMEOUT.toNanos();
    while (!condition.getAsBoolean()) {
      assertThat(deadline - System.nanoTime()).as("waiting for " + what).isPositive();
      LockSupport.parkNanos(100_000);
    }
  }

  /** A single node. */
  public Node mount(Options options) throws IOException {
    return start("alone" + nodes.size(), null, null, options);
  }

  /** A node that has joined the rig's coordinator, with the real lease client, over loopback. */
  public Node join(String name, Options options) throws IOException {
    startFirstCoordinator();
    return start(name, () -> address, null, options);
  }

  /** Like {@link #join}, for a node that the test will cut off. */
  public Node joinThroughRelay(String name, Options options) throws IOException {
    startFirstCoordinator();
    Relay relay = new Relay(() -> address);
    relays.add(relay);
    return start(name, relay::address, relay, options);
  }

  /** Null until a node has joined, and while it is stopped. */
  public CoordinatorServer coordinator() {
    return coordinator;
  }

  /** Its connections break, and all that it has not stored is lost. */
  public void stopCoordinator() throws IOException {
    nodes.forEach(Node::coordinatorIsGone);
    // Another program may get the port, so the nodes are sent to one that the rig holds.
    Relay deadEnd = new Relay(() -> address);
    deadEnd.refuse();
    relays.add(deadEnd);
    address = deadEnd.address();
    closeCoordinator();
  }

  /** Starts it on its stored records, and advances the clock until the nodes have sessions. */
  public void startCoordinator() throws IOException {
    openCoordinator();
    nodes.forEach(Node::coordinatorIsBack);
    awaitSessions();
  }

  /** Advances by one tick, and waits until the coordinator has answered the latest heartbeats. */
  void tick() {
    clock.advance(Duration.ofNanos(Limits.TICK));
    Duration fresh =
        Duration.ofNanos(
            Limits.CLIENT_SESSION_TIMEOUT - Limits.HEARTBEAT_INTERVAL - 2 * Limits.TICK);
    await(
        "the latest heartbeats", () -> nodes.stream().allMatch(node -> node.hasSessionFor(fresh)));
  }

  /** A node reconnects at a tick, and the handshake then takes real time. */
  void awaitSessions() {
    await(
        "the nodes to reconnect",
        () -> {
          clock.advance(Duration.ofNanos(Limits.TICK));
          long deadline = System.nanoTime() + HANDSHAKE_TIME.toNanos();
          await("a handshake", () -> !isReconnecting() || System.nanoTime() - deadline > 0);
          return !isReconnecting();
        });
  }

  private boolean isReconnecting() {
    return nodes.stream().anyMatch(Node::isReconnecting);
  }

  private void startFirstCoordinator() throws IOException {
    if (address == null) {
      openCoordinator();
    }
  }

  private void openCoordinator() throws IOException {
    records = new StateDirectory(scratch.resolve("coordinator"));
    coordinator =
        new CoordinatorServer(
            new Address("127.0.0.1", 0), new Security.PlainText(false), records, _ -> {}, clock);
    address = new Address("127.0.0.1", coordinator.port());
  }

  private void closeCoordinator() throws IOException {
    if (coordinator != null) {
      coordinator.close();
      records.close();
      coordinator = null;
    }
  }

  private Node start(String name, Supplier<Address> joinAt, Relay relay, Options options)
      throws IOException {
    Node node =
        new Node(
            this,
            name,
            joinAt,
            relay,
            options,
            Files.createDirectory(scratch.resolve("cache-" + name)));
    nodes.add(node);
    node.mount();
    return node;
  }

  @Override
  public void close() throws IOException {
    relays.stream().filter(relay -> !relay.isOpen()).forEach(Relay::refuse);
    for (Node node : nodes) {
      node.stop();
    }
    closeCoordinator();
    for (Relay relay : relays) {
      relay.close();
    }
    if (!clock.failures().isEmpty()) {
      throw new AssertionError("a background task failed", clock.failures().getFirst());
    }
  }
}
