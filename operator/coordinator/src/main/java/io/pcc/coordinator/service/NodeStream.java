package io.pcc.coordinator.service;

import io.grpc.stub.ServerCallStreamObserver;
import io.grpc.stub.StreamObserver;
import io.pcc.proto.lease.CoordinatorBatch;
import io.pcc.proto.lease.NodeBatch;
import io.pcc.protocol.Limits;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import io.pcc.transport.Allowance;
import io.pcc.transport.Caller;
import io.pcc.transport.CoordinatorCodec;
import io.pcc.transport.MalformedException;
import io.pcc.transport.NodeCodec;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** One node's stream. It is closed if the node exceeds a limit, or its name doesn't match its certificate. */
final class NodeStream implements StreamObserver<NodeBatch> {
  private static final long MAX_UNREAD_BYTES = 64 << 20;

  /** A batch costs the coordinator about as much as this many messages in it. */
  private static final int BATCH_COST = 4;

  /** Each intent is written to the disk. */
  private static final int STORE_COST = 250;

  private final Host host;
  private final Caller caller;
  private final ServerCallStreamObserver<CoordinatorBatch> out;
  private final long number;

  /** A node may send all its claims in one burst. */
  private final Allowance reclaims =
      new Allowance(Limits.MAX_MESSAGES_A_SECOND, Limits.MAX_LEASES_OF_NODE);

  private final Allowance others =
      new Allowance(Limits.MAX_MESSAGES_A_SECOND, Limits.MAX_MESSAGES_A_SECOND);
  private volatile boolean failed;
  private volatile long heardAt = System.nanoTime();

  // The runner's lock guards the remaining fields.
  private final List<ToNode> queued = new ArrayList<>();
  private long unreadBytes;
  private boolean ending;

  NodeStream(Host host, Caller caller, ServerCallStreamObserver<CoordinatorBatch> out) {
    this.host = host;
    this.caller = caller;
    this.out = out;
    // Without a handler, sending after the node has disconnected would throw.
    out.setOnCancelHandler(() -> {});
    number = host.open(this);
  }

  @Override
  public void onNext(NodeBatch batch) {
    heardAt = System.nanoTime();
    List<ToCoordinator> messages;
    try {
      messages = NodeCodec.decode(batch);
    } catch (MalformedException e) {
      host.end(number, e.getMessage());
      return;
    }
    String objection = objection(messages);
    if (objection == null) {
      host.receive(number, messages);
    } else {
      host.end(number, objection);
    }
  }

  @Override
  public void onError(Throwable cause) {
    failed = true;
    host.end(number, null);
  }

  @Override
  public void onCompleted() {
    host.end(number, null);
  }

  /** Whether the node has stopped sending, or stopped reading. */
  boolean isDeadWeight(long now) {
    return now - heardAt > Limits.SESSION || unreadBytes > MAX_UNREAD_BYTES;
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

  private @Nullable String objection(List<ToCoordinator> messages) {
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
    return reclaims.take(claims, heardAt) && others.take(cost, heardAt)
        ? null
        : "the node sends too many messages";
  }
}
