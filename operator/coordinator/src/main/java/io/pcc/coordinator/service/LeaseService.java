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
import io.pcc.transport.Allowance;
import io.pcc.transport.Caller;
import io.pcc.transport.OverviewCodec;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;

/** The gRPC service for nodes and administrators. No call blocks its thread for long. */
final class LeaseService extends LeasesGrpc.LeasesImplBase {
  private static final int MAX_LISTED = 100_000;

  /** A listing scans every lease and blocks grants meanwhile, so listings are limited to a tenth of the time. */
  private final Allowance listingNanos =
      new Allowance(Duration.ofMillis(100).toNanos(), Duration.ofSeconds(2).toNanos());

  private final Host host;
  private final ScheduledExecutorService timer;

  LeaseService(Host host, ScheduledExecutorService timer) {
    this.host = host;
    this.timer = timer;
  }

  @Override
  public StreamObserver<NodeBatch> join(StreamObserver<CoordinatorBatch> out) {
    return new NodeStream(host, Caller.current(), (ServerCallStreamObserver<CoordinatorBatch>) out);
  }

  @Override
  public void describe(DescribeRequest request, StreamObserver<Description> answer) {
    int limit = (int) Math.min(Integer.toUnsignedLong(request.getLimit()), MAX_LISTED);
    Optional<Overview> overview =
        host.run(
            (coordinator, now) -> {
              if (limit > 0 && !listingNanos.take(0, now)) {
                return Optional.empty();
              }
              Overview taken = coordinator.describe(request.getNode(), limit, now);
              listingNanos.take(limit > 0 ? System.nanoTime() - now : 0, now);
              return Optional.of(taken);
            });
    if (overview.isEmpty()) {
      refuse(
          answer,
          Status.RESOURCE_EXHAUSTED,
          "it has listed its leases too often; try again in a moment");
      return;
    }
    answer.onNext(OverviewCodec.encode(overview.get()));
    answer.onCompleted();
  }

  @Override
  public void releaseNode(ReleaseNodeRequest request, StreamObserver<ReleaseNodeReply> answer) {
    if (Caller.current().mayAdminister()) {
      release(
          request.getNode(),
          System.nanoTime(),
          true,
          (ServerCallStreamObserver<ReleaseNodeReply>) answer);
    } else {
      refuse(answer, Status.PERMISSION_DENIED, "a release needs an admin's certificate");
    }
  }

  private void release(
      String node,
      long askedAt,
      boolean firstTry,
      ServerCallStreamObserver<ReleaseNodeReply> answer) {
    if (answer.isCancelled()) {
      return;
    }
    Coordinator.Release outcome = host.run((coordinator, now) -> coordinator.release(node, now));
    if (outcome instanceof Coordinator.Release.InSession(long heardAt)) {
      if (heardAt - askedAt > 0) {
        refuse(
            answer,
            Status.FAILED_PRECONDITION,
            "node "
                + node
                + " is alive, so nothing was released; pcc umount there restores its files and frees its leases");
      } else {
        Future<?> _ =
            timer.schedule(
                () -> release(node, askedAt, false, answer), Limits.TICK, TimeUnit.NANOSECONDS);
      }
    } else if (outcome instanceof Coordinator.Release.UnknownNode && firstTry) {
      refuse(answer, Status.NOT_FOUND, "it knows no such node");
    } else {
      answer.onNext(ReleaseNodeReply.getDefaultInstance());
      answer.onCompleted();
    }
  }

  private static void refuse(StreamObserver<?> answer, Status status, String why) {
    answer.onError(status.withDescription(why).asException());
  }
}
