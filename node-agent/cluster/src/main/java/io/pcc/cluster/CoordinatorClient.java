package io.pcc.cluster;

import io.grpc.ManagedChannel;
import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import io.pcc.proto.lease.DescribeRequest;
import io.pcc.proto.lease.LeasesGrpc;
import io.pcc.proto.lease.ReleaseNodeRequest;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Overview;
import io.pcc.time.Clock;
import io.pcc.transport.Address;
import io.pcc.transport.GrpcEndpoints;
import io.pcc.transport.Identity;
import io.pcc.transport.OverviewCodec;
import io.pcc.transport.Security;
import java.io.IOException;
import java.net.SocketException;
import java.net.UnknownHostException;
import java.time.Duration;
import java.util.function.Function;

/** Unary calls to a coordinator, made by administrators and by a node before it mounts. */
public final class CoordinatorClient {
  private static final Duration CALL_TIMEOUT = Duration.ofNanos(2 * Limits.SESSION_TIMEOUT);
  private static final int MAX_REPLY_BYTES = 256 << 20;

  /** A coordinator that is shutting down also closes connections, but not this many times. */
  private static final int MAX_REFUSALS = 4;

  private final Address address;
  private final Security security;
  private final Clock clock;

  public CoordinatorClient(Address address, Security security, Clock clock) {
    this.address = address;
    this.security = security;
    this.clock = clock;
  }

  /** Describes one node, or all nodes if the name is empty. */
  public Overview describe(String node, int limit) throws IOException {
    return describe(node, limit, CALL_TIMEOUT);
  }

  public void release(String node) throws IOException {
    call(
        CALL_TIMEOUT,
        stub -> stub.releaseNode(ReleaseNodeRequest.newBuilder().setNode(node).build()));
  }

  /** Waits for a coordinator that is still starting, but fails early if it refuses this caller. */
  public void await(String node, Duration timeout) throws IOException {
    long deadline = clock.nanoTime() + timeout.toNanos();
    for (int refusals = 0; ; clock.sleep(Limits.TICK)) {
      try {
        describe(
            node,
            0,
            Duration.ofNanos(Math.max(deadline - clock.nanoTime(), Limits.SESSION_TIMEOUT / 2)));
        return;
      } catch (IOException e) {
        if (clock.nanoTime() - deadline > 0 || (!isUnreachable(e) && ++refusals == MAX_REFUSALS)) {
          throw e;
        }
      }
    }
  }

  private Overview describe(String node, int limit, Duration timeout) throws IOException {
    return OverviewCodec.decode(
        call(
            timeout,
            stub ->
                stub.describe(DescribeRequest.newBuilder().setNode(node).setLimit(limit).build())));
  }

  private <T> T call(Duration timeout, Function<LeasesGrpc.LeasesBlockingStub, T> call)
      throws IOException {
    ManagedChannel channel = GrpcEndpoints.connect(address, security, Identity.COORDINATOR);
    try {
      return call.apply(
          LeasesGrpc.newBlockingStub(channel)
              .withDeadlineAfter(timeout)
              .withMaxInboundMessageSize(MAX_REPLY_BYTES));
    } catch (StatusRuntimeException e) {
      throw new IOException("the coordinator at " + address + ": " + GrpcEndpoints.explain(e), e);
    } finally {
      channel.shutdownNow();
    }
  }

  private static boolean isUnreachable(IOException e) {
    return e instanceof UnknownHostException
        || Status.fromThrowable(e).getCode() == Status.Code.DEADLINE_EXCEEDED
        || Status.fromThrowable(e).getCause() instanceof SocketException;
  }
}
