package io.pcc.cachetests.rig;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.coordinator.service.CoordinatorServer;
import io.pcc.coordinator.service.StateDirectory;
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

/** One test's origin, clock, nodes and coordinator. */
public final class Rig implements AutoCloseable {
  private static final Duration AWAIT_TIMEOUT = Duration.ofSeconds(60);

  /** More than a heartbeat's interval, and less than an acknowledged heartbeat leaves. */
  private static final Duration SESSION_MARGIN = Duration.ofSeconds(3);

  public final FakeClock clock = new FakeClock();
  public final Outsider origin;

  private final Path scratch;
  private final List<Node> nodes = new ArrayList<>();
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
    return start("alone" + nodes.size(), null, options);
  }

  /** A node that has joined the rig's coordinator, with the real lease client, over loopback. */
  public Node join(String name, Options options) throws IOException {
    if (coordinator == null) {
      records = new StateDirectory(scratch.resolve("coordinator"));
      coordinator =
          new CoordinatorServer(
              new Address("127.0.0.1", 0), new Security.PlainText(false), records, _ -> {}, clock);
    }
    return start(name, new Address("127.0.0.1", coordinator.port()), options);
  }

  /** Null until a node has joined. */
  public CoordinatorServer coordinator() {
    return coordinator;
  }

  private Node start(String name, Address address, Options options) throws IOException {
    Node node =
        new Node(
            this, name, address, options, Files.createDirectory(scratch.resolve("cache-" + name)));
    nodes.add(node);
    node.mount();
    return node;
  }

  @Override
  public void close() throws IOException {
    for (Node node : nodes) {
      node.stop();
    }
    if (coordinator != null) {
      coordinator.close();
      records.close();
    }
    if (!clock.failures().isEmpty()) {
      throw new AssertionError("a background task failed", clock.failures().getFirst());
    }
  }
}
