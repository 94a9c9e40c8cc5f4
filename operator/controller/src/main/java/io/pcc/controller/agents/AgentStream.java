package io.pcc.controller.agents;

import io.grpc.Status;
import io.grpc.stub.ServerCallStreamObserver;
import io.grpc.stub.StreamObserver;
import io.pcc.proto.fleet.Dispatch;
import io.pcc.proto.fleet.NodeReport;
import io.pcc.proto.fleet.Orders;
import io.pcc.time.Clock;
import io.pcc.time.RateLimiter;
import java.time.Duration;
import java.util.Optional;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** One agent's stream. It is closed if the agent reports too often. */
final class AgentStream implements StreamObserver<NodeReport> {
  private static final long HEARTBEAT = Duration.ofMillis(900).toNanos();

  private final ServerCallStreamObserver<Dispatch> out;
  private final Runnable onReport;
  private final Consumer<AgentStream> onEnd;
  private final RateLimiter reportLimit = new RateLimiter(Clock.SYSTEM, 50, Duration.ofSeconds(10));
  private volatile @Nullable NodeReport report;
  private @Nullable Orders sent;
  private long sentAt;
  private boolean ended;

  AgentStream(
      ServerCallStreamObserver<Dispatch> out, Runnable onReport, Consumer<AgentStream> onEnd) {
    this.out = out;
    this.onReport = onReport;
    this.onEnd = onEnd;
    // Without a handler, a send after the agent has disconnected would throw.
    out.setOnCancelHandler(() -> {});
  }

  static AgentStream rejected(ServerCallStreamObserver<Dispatch> out, Status status) {
    AgentStream stream = new AgentStream(out, () -> {}, _ -> {});
    stream.end(status);
    return stream;
  }

  Optional<NodeReport> report() {
    return Optional.ofNullable(report);
  }

  /**
   * Sends a heartbeat instead of orders that the agent already has. Nothing is queued for an agent
   * that doesn't read.
   */
  synchronized void send(Orders orders) {
    boolean changed = !orders.equals(sent);
    if (!ended && out.isReady() && (changed || System.nanoTime() - sentAt > HEARTBEAT)) {
      out.onNext(
          changed
              ? Dispatch.newBuilder().setOrders(orders).build()
              : Dispatch.getDefaultInstance());
      sent = orders;
      sentAt = System.nanoTime();
    }
  }

  synchronized void end(Status status) {
    if (!ended) {
      ended = true;
      out.onError(status.asException());
      onEnd.accept(this);
    }
  }

  @Override
  public void onNext(NodeReport received) {
    if (reportLimit.take(1)) {
      report = received;
      onReport.run();
    } else {
      end(Status.RESOURCE_EXHAUSTED.withDescription("the agent reports too often"));
    }
  }

  @Override
  public void onError(Throwable cause) {
    end(Status.CANCELLED);
  }

  @Override
  public void onCompleted() {
    end(Status.CANCELLED);
  }
}
