package io.pcc.coordinator.service;

import io.grpc.Server;
import io.pcc.coordinator.Coordinator;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Overview;
import io.pcc.transport.Address;
import io.pcc.transport.GrpcEndpoints;
import io.pcc.transport.Security;
import java.io.IOException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;

/** A coordinator and its gRPC server. */
public final class CoordinatorServer implements AutoCloseable {
  private static final int MAX_CALLS_PER_CONNECTION = 1024;

  private final CoordinatorRunner runner;
  private final Server server;
  private final ScheduledExecutorService timer =
      Executors.newSingleThreadScheduledExecutor(
          Thread.ofPlatform().daemon().name("tick").factory());

  /** {@code log} receives a line when a node joins or leaves. */
  public CoordinatorServer(
      Address listen, Security security, NodeRecordStore recordStore, Consumer<String> log)
      throws IOException {
    runner = new CoordinatorRunner(recordStore, log);
    server =
        GrpcEndpoints.serve(
            listen,
            security,
            new LeaseService(runner, timer),
            Runnable::run,
            MAX_CALLS_PER_CONNECTION);
    Future<?> _ =
        timer.scheduleWithFixedDelay(runner::tick, Limits.TICK, Limits.TICK, TimeUnit.NANOSECONDS);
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
    timer.shutdownNow();
    server.shutdownNow();
  }
}
