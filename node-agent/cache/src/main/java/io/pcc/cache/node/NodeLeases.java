package io.pcc.cache.node;

import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.lease.Leases;
import io.pcc.fuse.sys.ErrnoException;
import org.jspecify.annotations.Nullable;

/** Remembers each node's lease, so that the coordinator hears of a file once, not at every call. */
public final class NodeLeases {
  private final Leases leases;
  private final Rules rules;

  public NodeLeases(Leases leases, Rules rules) {
    this.leases = leases;
    this.rules = rules;
  }

  /** Call before touching the node. A file under a bypass rule takes no lease. */
  public void require(Node node, LeaseMode mode) throws ErrnoException {
    if (covers(node.lease, mode) || rules.bypasses(node)) {
      return;
    }
    try (var _ = node.lock()) {
      if (!covers(node.lease, mode)) {
        leases.acquire(node.id(), mode);
        node.lease = mode;
      }
    }
  }

  public void handBack(Node node) {
    if (node.lease != null) {
      node.lease = null;
      leases.release(node.id());
    }
  }

  private static boolean covers(@Nullable LeaseMode held, LeaseMode wanted) {
    return held == LeaseMode.WRITE || held == wanted;
  }
}
