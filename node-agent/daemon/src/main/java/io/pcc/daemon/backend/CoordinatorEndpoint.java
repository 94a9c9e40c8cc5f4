package io.pcc.daemon.backend;

import static java.util.Objects.requireNonNull;

import io.pcc.cluster.ClusterConfig;
import io.pcc.mount.Cluster;
import io.pcc.proto.control.Stats;
import io.pcc.proto.fleet.BackendOrder;
import io.pcc.time.Clock;
import io.pcc.transport.Address;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** Tracks the address of a backend's coordinator, which moves with the operator's leader. */
final class CoordinatorEndpoint implements Cluster {
  private final LocalNode node;
  private volatile @Nullable Address coordinator;
  private volatile Duration leaseTimeout = Duration.ZERO;

  CoordinatorEndpoint(LocalNode node) {
    this.node = node;
  }

  void update(BackendOrder order) {
    if (!order.getCoordinator().isEmpty()) {
      coordinator = Address.parse(order.getCoordinator());
    }
    leaseTimeout = Duration.ofMillis(order.getPlan().getLeaseWaitMillis());
  }

  @Override
  public ClusterConfig awaitCoordinator() {
    return new ClusterConfig(
        () -> requireNonNull(coordinator),
        node.name(),
        node.tls().get(),
        new Address(node.address(), 0),
        leaseTimeout,
        Clock.SYSTEM);
  }

  @Override
  public void describe(Stats.Builder stats) {
    stats.setNode(node.name()).setCoordinator(String.valueOf(coordinator));
  }
}
