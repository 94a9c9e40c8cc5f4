package io.pcc.daemon.backend;

import static java.util.Objects.requireNonNull;

import io.pcc.cluster.Joining;
import io.pcc.mount.Cluster;
import io.pcc.proto.control.Stats;
import io.pcc.proto.fleet.BackendOrder;
import io.pcc.transport.Address;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** Tracks the address of a backend's coordinator, which moves with the operator's leader. */
final class Coordinated implements Cluster {
  private final ThisNode node;
  private volatile @Nullable Address coordinator;
  private volatile Duration patience = Duration.ZERO;

  Coordinated(ThisNode node) {
    this.node = node;
  }

  void follow(BackendOrder order) {
    if (!order.getCoordinator().isEmpty()) {
      coordinator = Address.parse(order.getCoordinator());
    }
    patience = Duration.ofMillis(order.getPlan().getLeaseWaitMillis());
  }

  @Override
  public Joining awaitCoordinator() {
    return new Joining(
        () -> requireNonNull(coordinator),
        node.name(),
        node.tls().get(),
        new Address(node.address(), 0),
        patience);
  }

  @Override
  public void describe(Stats.Builder stats) {
    stats.setNode(node.name()).setCoordinator(String.valueOf(coordinator));
  }
}
