package io.pcc.coordinator.service;

import io.grpc.stub.ServerCallStreamObserver;
import io.grpc.stub.StreamObserver;
import io.pcc.proto.lease.CoordinatorBatch;
import io.pcc.proto.lease.NodeBatch;
import io.pcc.protocol.Limits;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import io.pcc.time.Clock;
import io.pcc.time.RateLimiter;
import io.pcc.transport.Caller;
import io.pcc.transport.CoordinatorCodec;
import io.pcc.transport.MalformedException;
import io.pcc.transport.NodeCodec;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * One node's stream. It is closed if the node exceeds a limit, or its name doesn't match its
 * certificate.
 */
final class NodeStream implements StreamObserver<NodeBatch> {
  private static final long MAX_UNREAD_BYTES = 64 << 20;

  /** A batch costs the coordinator about as much as this many messages in it. */
  private static final int BATCH_COST = 4;

  /** Each intent is written to the disk. */
  private static final int STORE_COST = 250;

  /** A node may send all its claims in one burst. */
  private static final Duration CLAIM_BURST =
      Duration.ofSeconds(Limits.MAX_LEASES_PER_NODE).dividedBy(Limits.MAX_MESSAGES_PER_SECOND);

  private final CoordinatorRunner runner;
  private final Clock clock;
  private final Caller caller;
  private final ServerCallStreamObserver<CoordinatorBatch> out;
  private final long id;
  private final RateLimiter claimBudget;
  private final RateLimiter messageBudget;
  private volatile boolean failed;
  private volatile long lastReceivedAt;

  // The runner's lock guards the remaining fields.
  private final List<ToNode> queued = new ArrayList<>();
  private long unreadBytes;
  private boolean ending;

  NodeStream(
      CoordinatorRunner runner,
      Clock clock,
      Caller caller,
      ServerCallStreamObserver<CoordinatorBatch> out) {
    this.runner = runner;
    this.clock = clock;
    this.caller = caller;
    this.out = out;
    claimBudget = new RateLimiter(clock, Limits.MAX_MESSAGES_PER_SECOND, CLAIM_BURST);
    messageBudget = new RateLimiter(clock, Limits.MAX_MESSAGES_PER_SECOND, Duration.ofSeconds(1));
    lastReceivedAt = clock.nanoTime();
    // Without a handler, sending after the node has disconnected would throw.
    out.setOnCancelHandler(() -> {});
    id = runner.open(this);
  }

  @Override
  public void onNext(NodeBatch batch) {
    lastReceivedAt = clock.nanoTime();
    List<ToCoordinator> messages;
    try {
      messages = NodeCodec.decode(batch);
    } catch (MalformedException e) {
      runner.end(id, e.getMessage());
      return;
    }
    String error = validate(messages);
    if (error == null) {
      runner.receive(id, messages);
    } else {
      runner.end(id, error);
    }
  }

  @Override
  public void onError(Throwable cause) {
    failed = true;
    runner.end(id, null);
  }

  @Override
  public void onCompleted() {
    runner.end(id, null);
  }

  /** Whether the node has stopped sending, or stopped reading. */
  boolean isUnresponsive(long now) {
    return now - lastReceivedAt > Limits.SESSION_TIMEOUT || unreadBytes > MAX_UNREAD_BYTES;
  }

  void queue(ToNode message) {
    queued.add(message);
  }

  void endAfterFlush() {
    ending = true;
  }

  void flush() {
    try {
      for (CoordinatorBatch batch : CoordinatorCodec.encode(queued)) {
        unreadBytes = out.isReady() ? 0 : unreadBytes + batch.getSerializedSize();
        out.onNext(batch);
      }
      if (ending && !failed) {
        out.onCompleted();
      }
    } catch (IllegalStateException closed) {
      // gRPC has closed the call because of an unreadable message, and is about to report that.
    }
    queued.clear();
  }

  private @Nullable String validate(List<ToCoordinator> messages) {
    int claims = 0;
    int cost = BATCH_COST;
    for (ToCoordinator message : messages) {
      if (message instanceof ToCoordinator.Hello hello
          && !caller.mayActAs(hello.membership().node())) {
        return "the certificate is not that of node " + hello.membership().node();
      }
      if (message instanceof ToCoordinator.Claim) {
        claims++;
      } else {
        cost +=
            message instanceof ToCoordinator.Intend || message instanceof ToCoordinator.SetBypass
                ? STORE_COST
                : 1;
      }
    }
    return claimBudget.take(claims) && messageBudget.take(cost)
        ? null
        : "the node sends too many messages";
  }
}
