package io.pcc.daemon.link;

import io.grpc.ManagedChannel;
import io.grpc.StatusRuntimeException;
import io.grpc.stub.StreamObserver;
import io.pcc.proto.fleet.Dispatch;
import io.pcc.proto.fleet.FleetGrpc;
import io.pcc.proto.fleet.NodeReport;
import io.pcc.proto.fleet.Orders;
import io.pcc.time.Backoff;
import io.pcc.transport.Address;
import io.pcc.transport.GrpcEndpoints;
import io.pcc.transport.Identity;
import java.io.IOException;
import java.lang.System.Logger.Level;
import java.security.GeneralSecurityException;
import java.time.Duration;
import java.util.Objects;
import java.util.concurrent.atomic.AtomicReference;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Consumer;
import java.util.function.Supplier;
import java.util.stream.Stream;
import javax.net.ssl.SSLException;
import org.jspecify.annotations.Nullable;

/**
 * Keeps a stream open to the operator's leader. Without a stream, the node keeps its last orders.
 */
public final class OperatorLink {
  private static final System.Logger LOG = System.getLogger(OperatorLink.class.getName());
  private static final long POLL = Duration.ofMillis(100).toNanos();
  private static final long RETRY = Duration.ofMillis(500).toNanos();
  private static final Backoff RECONNECT =
      new Backoff(Duration.ofNanos(RETRY), Duration.ofNanos(RETRY));

  /** Two missed heartbeats: another replica may be about to become the leader. */
  private static final long SUSPECT_AFTER = Duration.ofMillis(2500).toNanos();

  private static final long HEARTBEAT_TIMEOUT = Duration.ofSeconds(5).toNanos();
  private static final int MAX_ORDERS_BYTES = 64 << 20;

  private final LeaderFinder finder;
  private final NodeCertificate certificate;
  private final Consumer<Orders> onOrders;
  private final Consumer<Boolean> onContact;
  private final Supplier<NodeReport> reports;
  private String problem = "";

  /** {@code onContact} is told whether the last orders can be assumed current. */
  public OperatorLink(
      LeaderFinder finder,
      NodeCertificate certificate,
      Consumer<Orders> onOrders,
      Consumer<Boolean> onContact,
      Supplier<NodeReport> reports) {
    this.finder = finder;
    this.certificate = certificate;
    this.onOrders = onOrders;
    this.onContact = onContact;
    this.reports = reports;
  }

  public void start() {
    Thread.ofPlatform().daemon().name("operator").start(this::run);
  }

  private void run() {
    while (true) {
      try {
        streamFrom(finder.leader());
      } catch (IOException | GeneralSecurityException | RuntimeException e) {
        logProblem(
            e instanceof StatusRuntimeException
                ? GrpcEndpoints.explain(e)
                : String.valueOf(e.getMessage()));
      }
      LockSupport.parkNanos(RECONNECT.jitteredNanosAfter(1, 0.5, 1.5));
    }
  }

  private void streamFrom(Address leader) throws IOException, GeneralSecurityException {
    certificate.renewIfDue(leader);
    ManagedChannel channel = GrpcEndpoints.connect(leader, certificate.tls(), Identity.COORDINATOR);
    try {
      Incoming incoming = new Incoming();
      StreamObserver<NodeReport> out =
          FleetGrpc.newStub(channel).withMaxInboundMessageSize(MAX_ORDERS_BYTES).follow(incoming);
      Reporter reporter = new Reporter(out::onNext);
      boolean hasOrders = false;
      while (incoming.failure == null) {
        Orders orders = incoming.latest.getAndSet(null);
        if (orders != null) {
          certificate.checkCaBundle(orders.getAuthorities());
          certificate.renewIfDue(leader);
          onOrders.accept(orders);
          hasOrders = true;
          connected(leader);
        }
        long idleNanos = System.nanoTime() - incoming.receivedAt;
        onContact.accept(hasOrders && idleNanos <= SUSPECT_AFTER);
        if (idleNanos > SUSPECT_AFTER) {
          LockSupport.parkNanos(RETRY);
        }
        if (idleNanos > HEARTBEAT_TIMEOUT
            || (idleNanos > SUSPECT_AFTER && !finder.leader().equals(leader))) {
          throw new IOException("the leader at " + leader + " doesn't answer");
        }
        reporter.offer(reports.get(), System.nanoTime());
        certificate.renewIfDue(leader);
        LockSupport.parkNanos(POLL);
      }
      if (Stream.iterate(incoming.failure, Objects::nonNull, Throwable::getCause)
          .anyMatch(SSLException.class::isInstance)) {
        certificate.forceRenewal();
      }
      throw new IOException(
          "the leader at " + leader + ": " + GrpcEndpoints.explain(incoming.failure));
    } finally {
      onContact.accept(false);
      channel.shutdownNow();
    }
  }

  private void connected(Address leader) {
    if (!problem.isEmpty()) {
      LOG.log(Level.INFO, "follows the leader at " + leader);
    }
    problem = "";
  }

  private void logProblem(String reason) {
    if (!reason.equals(problem)) {
      LOG.log(Level.WARNING, "no operator: " + reason);
    }
    problem = reason;
  }

  private static final class Incoming implements StreamObserver<Dispatch> {
    private final Thread reader = Thread.currentThread();
    private final AtomicReference<@Nullable Orders> latest = new AtomicReference<>();
    private volatile long receivedAt = System.nanoTime();
    private volatile @Nullable Throwable failure;

    @Override
    public void onNext(Dispatch dispatch) {
      receivedAt = System.nanoTime();
      if (dispatch.hasOrders()) {
        latest.set(dispatch.getOrders());
        LockSupport.unpark(reader);
      }
    }

    @Override
    public void onError(Throwable cause) {
      failure = cause;
    }

    @Override
    public void onCompleted() {
      failure = new IOException("it has stopped");
    }
  }
}
