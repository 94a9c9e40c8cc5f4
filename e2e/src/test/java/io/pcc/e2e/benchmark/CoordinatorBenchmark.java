package io.pcc.e2e.benchmark;

import static org.assertj.core.api.Assertions.assertThat;

import io.grpc.ManagedChannel;
import io.grpc.stub.StreamObserver;
import io.pcc.e2e.rig.CoordinatorProcess;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import io.pcc.proto.lease.CoordinatorBatch;
import io.pcc.proto.lease.LeasesGrpc;
import io.pcc.proto.lease.NodeBatch;
import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Membership;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import io.pcc.transport.Address;
import io.pcc.transport.CoordinatorCodec;
import io.pcc.transport.GrpcEndpoints;
import io.pcc.transport.Identity;
import io.pcc.transport.NodeCodec;
import io.pcc.transport.Security;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * A real coordinator process with an 850 MiB heap, so that it fits in 1 GiB, serving 1,000
 * simulated nodes with one connection each. Reports throughput, and fails only if a request gets no
 * reply.
 */
class CoordinatorBenchmark {
  private static final int NODES = 1000;
  private static final int LEASES_PER_NODE =
      Integer.getInteger("benchmark.leases", 10_000_000) / NODES;
  private static final int BATCH = Integer.getInteger("benchmark.batch", 100);

  /** Requests its next batch when the previous batch is granted. */
  private static final class Node implements StreamObserver<CoordinatorBatch> {
    final CompletableFuture<Void> joined = new CompletableFuture<>();
    final CompletableFuture<Void> allGranted = new CompletableFuture<>();
    final ManagedChannel channel;
    private final StreamObserver<NodeBatch> out;
    private final long files;
    private final AccessLevel accessLevel;
    private int requested;
    private int granted;

    Node(String address, int number, int readersPerFile) throws IOException {
      files = number / readersPerFile;
      accessLevel = readersPerFile == 1 && number % 2 == 0 ? AccessLevel.WRITE : AccessLevel.READ;
      channel =
          GrpcEndpoints.connect(
              Address.parse(address), new Security.PlainText(false), Identity.COORDINATOR);
      out = LeasesGrpc.newStub(channel).join(this);
      send(
          List.of(
              new ToCoordinator.Hello(
                  new Membership("node-" + number, "%032x".formatted(number), "origin", List.of()),
                  "127.0.0.1:1",
                  false),
              new ToCoordinator.Reclaimed()));
    }

    synchronized void send(List<ToCoordinator> messages) {
      NodeCodec.encode(messages).forEach(out::onNext);
    }

    synchronized void requestBatch() {
      List<ToCoordinator> batch = new ArrayList<>();
      for (; batch.size() < BATCH && requested < LEASES_PER_NODE; requested++) {
        batch.add(
            new ToCoordinator.Acquire(
                requested,
                new Key(files, requested),
                Kind.FILE,
                accessLevel,
                new Key(-1, files),
                "/datasets/train/shard-" + files + "/sample-" + requested + ".jpg"));
      }
      send(batch);
    }

    @Override
    public synchronized void onNext(CoordinatorBatch batch) {
      joined.complete(null);
      int grants =
          (int)
              CoordinatorCodec.decode(batch).stream()
                  .filter(ToNode.Granted.class::isInstance)
                  .count();
      granted += grants;
      if (granted == LEASES_PER_NODE) {
        allGranted.complete(null);
      } else if (grants > 0 && granted == requested) {
        requestBatch();
      }
    }

    @Override
    public void onError(Throwable cause) {
      joined.completeExceptionally(cause);
      allGranted.completeExceptionally(cause);
    }

    @Override
    public void onCompleted() {
      onError(new AssertionError("the coordinator ended a stream"));
    }
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 2, NODES})
  @Timeout(value = 15, unit = TimeUnit.MINUTES)
  void grantsAndMemory(int readersPerFile) throws Exception {
    List<Node> nodes = new CopyOnWriteArrayList<>();
    try (Rig rig = new Rig(false);
        ScheduledExecutorService heartbeats = Executors.newSingleThreadScheduledExecutor()) {
      rig.useOptimisingCompiler();
      CoordinatorProcess coordinator =
          new CoordinatorProcess(rig).start(Map.of("JAVA_TOOL_OPTIONS", "-Xmx850m"));
      rig.onClose(() -> nodes.forEach(node -> node.channel.shutdownNow()));
      Future<?> _ =
          heartbeats.scheduleAtFixedRate(
              () -> nodes.forEach(node -> node.send(List.of(new ToCoordinator.Ping(0)))),
              0,
              Limits.HEARTBEAT_INTERVAL,
              TimeUnit.NANOSECONDS);
      for (int number = 0; number < NODES; number++) {
        nodes.add(new Node(coordinator.address, number, readersPerFile));
        nodes.getLast().joined.get();
      }
      long start = System.nanoTime();
      nodes.forEach(Node::requestBatch);
      nodes.forEach(node -> node.allGranted.join());
      double seconds = (double) (System.nanoTime() - start) / 1e9;

      long leases = (long) NODES * LEASES_PER_NODE;
      assertThat(
              coordinator.leases().get("nodes").findValues("leases").stream()
                  .mapToLong(count -> count.asLong())
                  .sum())
          .isEqualTo(leases);
      System.out.printf(
          "%,d leases, %d nodes to a file, %d to a batch: %,.0f grants a second, and at most %s MiB resident%n",
          leases,
          readersPerFile,
          BATCH,
          (double) leases / seconds,
          Shell.bash(
              "awk '/^VmHWM/ { print int($2 / 1024) }' \"/proc/$1/status\"", coordinator.pid()));
    }
  }
}
