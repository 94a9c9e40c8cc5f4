package io.pcc.coordinator.service;

import io.grpc.Server;
import io.pcc.coordinator.Coordinator;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Overview;
import io.pcc.time.Clock;
import io.pcc.time.Scheduler;
import io.pcc.transport.Address;
import io.pcc.transport.GrpcEndpoints;
import io.pcc.transport.Security;
import java.io.IOException;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;

/** A coordinator and its gRPC server. */
public final class CoordinatorServer implements AutoCloseable {
  private static final int MAX_CALLS_PER_CONNECTION = 1024;

  private final CoordinatorRunner runner;
  private final Server server;
  private final Scheduler timer;

  /** {@code log} receives a line when a node joins or leaves. */
  public CoordinatorServer(
      Address listen,
      Security security,
      NodeRecordStore recordStore,
      Consumer<String> log,
      Clock clock)
      throws IOException {
    runner = new CoordinatorRunner(recordStore, log, clock);
    timer = clock.newScheduler("tick", 1);
    server =
        GrpcEndpoints.serve(
            listen,
            security,
            new LeaseService(runner, clock, timer),
            Runnable::run,
            MAX_CALLS_PER_CONNECTION);
    timer.every(Duration.ofNanos(Limits.TICK), this::tick);
  }

  public int port() {
    return server.getPort();
  }

  /**
   * Describes one node, or all nodes if the name is empty. A limit of 0 lists no leases, and is
   * fast.
   */
  public Overview describe(String node, int limit) {
    return runner.run((coordinator, now) -> coordinator.describe(node, limit, now));
  }

  /**
   * Frees a node's leases, which forfeits its dirty files. Returns false while the node has a
   * session.
   */
  public boolean release(String node) {
    return runner.run((coordinator, now) -> coordinator.release(node, now))
        instanceof Coordinator.Release.Done;
  }

  /**
   * Completes exceptionally if a record could not be stored. The coordinator has then stopped
   * serving.
   */
  public CompletableFuture<Void> failure() {
    return runner.failure();
  }

  @Override
  public void close() {
    timer.stopNow();
    server.shutdownNow();
  }

  private void tick() {
    try {
      if (!failure().isDone()) {
        runner.tick();
      }
    } catch (RuntimeException e) {
      // The owner learns of it from failure(), so the scheduler need not log it too.
    }
  }
}
