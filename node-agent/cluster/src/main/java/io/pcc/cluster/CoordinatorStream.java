package io.pcc.cluster;

import io.grpc.ManagedChannel;
import io.grpc.stub.StreamObserver;
import io.pcc.proto.lease.CoordinatorBatch;
import io.pcc.proto.lease.LeasesGrpc;
import io.pcc.proto.lease.NodeBatch;
import io.pcc.proto.lease.NodeMessage;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import io.pcc.transport.CoordinatorCodec;
import io.pcc.transport.GrpcEndpoints;
import io.pcc.transport.Identity;
import io.pcc.transport.NodeCodec;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/**
 * The gRPC stream to the coordinator, guarded by the runner's lock. Each new stream uses a new
 * connection.
 */
final class CoordinatorStream {
  /** Receives the events of every stream, so it must check that the stream is still current. */
  interface Listener {
    void received(Object stream, List<ToNode> messages);

    void closed(Object stream, String reason);
  }

  private final ClusterConfig config;
  private final Listener listener;
  private final List<ToCoordinator> outbox = new ArrayList<>();
  private final AtomicLong batches = new AtomicLong();
  private boolean flushRequested;
  private boolean reconnectRequested;
  private @Nullable Incoming current;
  private @Nullable ManagedChannel channel;
  private @Nullable StreamObserver<NodeBatch> out;

  CoordinatorStream(ClusterConfig config, Listener listener) {
    this.config = config;
    this.listener = listener;
  }

  /** The number of batches sent, excluding those with only a heartbeat. */
  long batches() {
    return batches.get();
  }

  boolean isCurrent(Object stream) {
    return stream.equals(current);
  }

  /** The next flush opens a new stream. */
  void reconnect() {
    current = null;
    outbox.clear();
    reconnectRequested = true;
  }

  void send(ToCoordinator message) {
    sendLater(message);
    requestFlush();
  }

  void sendLater(ToCoordinator message) {
    outbox.add(message);
  }

  /** Makes the next flush send all queued messages. */
  void requestFlush() {
    flushRequested = !outbox.isEmpty();
  }

  /** gRPC may call the listener synchronously, so call this only between the client's events. */
  void flush() {
    if (!flushRequested) {
      return;
    }
    flushRequested = false;
    List<ToCoordinator> messages = List.copyOf(outbox);
    outbox.clear();
    if (reconnectRequested) {
      reconnectRequested = false;
      open();
    }
    for (NodeBatch batch : NodeCodec.encode(messages)) {
      if (out != null) {
        batches.addAndGet(batch.getMessagesList().stream().allMatch(NodeMessage::hasPing) ? 0 : 1);
        out.onNext(batch);
      }
    }
  }

  /**
   * Flushes and closes the stream. The caller may await the channel's termination, holding no lock.
   */
  @Nullable ManagedChannel finish() {
    flush();
    current = null;
    if (out != null) {
      out.onCompleted();
      out = null;
    }
    return channel == null ? null : channel.shutdown();
  }

  private void open() {
    out = null;
    if (channel != null) {
      channel.shutdownNow();
    }
    Incoming incoming = new Incoming();
    current = incoming;
    try {
      channel =
          GrpcEndpoints.connect(
              config.coordinator().get(), config.security(), Identity.COORDINATOR);
      out = LeasesGrpc.newStub(channel).join(incoming);
    } catch (IOException e) {
      listener.closed(incoming, String.valueOf(e.getMessage()));
    }
  }

  private final class Incoming implements StreamObserver<CoordinatorBatch> {
    /** Throws on a malformed batch, which makes gRPC end the stream. */
    @Override
    public void onNext(CoordinatorBatch batch) {
      listener.received(this, CoordinatorCodec.decode(batch));
    }

    @Override
    public void onError(Throwable cause) {
      listener.closed(this, GrpcEndpoints.explain(cause));
    }

    @Override
    public void onCompleted() {
      listener.closed(this, "");
    }
  }
}
