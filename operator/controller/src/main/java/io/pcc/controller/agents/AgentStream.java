package io.pcc.controller.agents;

import io.grpc.Status;
import io.grpc.stub.ServerCallStreamObserver;
import io.grpc.stub.StreamObserver;
import io.pcc.proto.fleet.Dispatch;
import io.pcc.proto.fleet.NodeReport;
import io.pcc.proto.fleet.Orders;
import io.pcc.transport.Allowance;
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
  private final Allowance reports = new Allowance(50, 500);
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

  static AgentStream refused(ServerCallStreamObserver<Dispatch> out, Status why) {
    AgentStream stream = new AgentStream(out, () -> {}, _ -> {});
    stream.end(why);
    return stream;
  }

  Optional<NodeReport> report() {
    return Optional.ofNullable(report);
  }

  /** Sends a heartbeat instead of orders that the agent already has. Nothing is queued for an agent that doesn't read. */
  synchronized void send(Orders orders) {
    boolean news = !orders.equals(sent);
    if (!ended && out.isReady() && (news || System.nanoTime() - sentAt > HEARTBEAT)) {
      out.onNext(
          news ? Dispatch.newBuilder().setOrders(orders).build() : Dispatch.getDefaultInstance());
      sent = orders;
      sentAt = System.nanoTime();
    }
  }

  synchronized void end(Status why) {
    if (!ended) {
      ended = true;
      out.onError(why.asException());
      onEnd.accept(this);
    }
  }

  @Override
  public void onNext(NodeReport given) {
    if (reports.take(1, System.nanoTime())) {
      report = given;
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
