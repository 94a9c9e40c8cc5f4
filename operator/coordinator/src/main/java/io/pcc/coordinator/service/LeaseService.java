package io.pcc.coordinator.service;

import io.grpc.Status;
import io.grpc.stub.ServerCallStreamObserver;
import io.grpc.stub.StreamObserver;
import io.pcc.coordinator.Coordinator;
import io.pcc.proto.lease.CoordinatorBatch;
import io.pcc.proto.lease.DescribeRequest;
import io.pcc.proto.lease.Description;
import io.pcc.proto.lease.LeasesGrpc;
import io.pcc.proto.lease.NodeBatch;
import io.pcc.proto.lease.ReleaseNodeReply;
import io.pcc.proto.lease.ReleaseNodeRequest;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Overview;
import io.pcc.time.Clock;
import io.pcc.time.RateLimiter;
import io.pcc.time.Scheduler;
import io.pcc.transport.Caller;
import io.pcc.transport.OverviewCodec;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;

/** The gRPC service for nodes and administrators. No call blocks its thread for long. */
final class LeaseService extends LeasesGrpc.LeasesImplBase {
  private static final int MAX_LISTED = 100_000;

  /**
   * A listing scans every lease and blocks grants meanwhile, so listings are limited to a tenth of
   * the time. A token is a microsecond.
   */
  private final RateLimiter listingBudget;

  private final CoordinatorRunner runner;
  private final Clock clock;
  private final Scheduler timer;

  LeaseService(CoordinatorRunner runner, Clock clock, Scheduler timer) {
    this.runner = runner;
    this.clock = clock;
    this.timer = timer;
    listingBudget = new RateLimiter(clock, 100_000, Duration.ofSeconds(20));
  }

  @Override
  public StreamObserver<NodeBatch> join(StreamObserver<CoordinatorBatch> out) {
    return new NodeStream(
        runner, clock, Caller.current(), (ServerCallStreamObserver<CoordinatorBatch>) out);
  }

  @Override
  public void describe(DescribeRequest request, StreamObserver<Description> replies) {
    int limit = (int) Math.min(Integer.toUnsignedLong(request.getLimit()), MAX_LISTED);
    Optional<Overview> overview =
        runner.run(
            (coordinator, now) -> {
              if (limit > 0 && !listingBudget.take(0)) {
                return Optional.empty();
              }
              Overview result = coordinator.describe(request.getNode(), limit, now);
              listingBudget.take(
                  limit > 0 ? TimeUnit.NANOSECONDS.toMicros(clock.nanoTime() - now) : 0);
              return Optional.of(result);
            });
    if (overview.isEmpty()) {
      refuse(
          replies,
          Status.RESOURCE_EXHAUSTED,
          "it has listed its leases too often; try again in a moment");
      return;
    }
    replies.onNext(OverviewCodec.encode(overview.get()));
    replies.onCompleted();
  }

  @Override
  public void releaseNode(ReleaseNodeRequest request, StreamObserver<ReleaseNodeReply> replies) {
    if (Caller.current().mayAdminister()) {
      release(
          request.getNode(),
          clock.nanoTime(),
          true,
          (ServerCallStreamObserver<ReleaseNodeReply>) replies);
    } else {
      refuse(replies, Status.PERMISSION_DENIED, "a release needs an admin's certificate");
    }
  }

  private void release(
      String node,
      long requestedAt,
      boolean firstTry,
      ServerCallStreamObserver<ReleaseNodeReply> replies) {
    if (replies.isCancelled()) {
      return;
    }
    Coordinator.Release outcome = runner.run((coordinator, now) -> coordinator.release(node, now));
    if (outcome instanceof Coordinator.Release.InSession(long lastHeartbeatAt)) {
      if (lastHeartbeatAt - requestedAt > 0) {
        refuse(
            replies,
            Status.FAILED_PRECONDITION,
            "node "
                + node
                + " is alive, so nothing was released; pcc umount there restores its files and frees its leases");
      } else {
        Future<?> _ = timer.after(Limits.TICK, () -> release(node, requestedAt, false, replies));
      }
    } else if (outcome instanceof Coordinator.Release.UnknownNode && firstTry) {
      refuse(replies, Status.NOT_FOUND, "it knows no such node");
    } else {
      replies.onNext(ReleaseNodeReply.getDefaultInstance());
      replies.onCompleted();
    }
  }

  private static void refuse(StreamObserver<?> replies, Status status, String reason) {
    replies.onError(status.withDescription(reason).asException());
  }
}
