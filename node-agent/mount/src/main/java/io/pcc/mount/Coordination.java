package io.pcc.mount;

import io.pcc.cache.lease.LeaseProvider;
import io.pcc.cache.lease.LocalLeases;
import io.pcc.cluster.ClusterLeases;
import io.pcc.proto.control.Stats;

/** The source of an agent's leases. */
sealed interface Coordination {
  LeaseProvider leases();

  void describe(Stats.Builder stats);

  /** Call once the cache has stopped. */
  void leave();

  /** A read-only mount takes no leases, so it reports none. */
  record Standalone(LocalLeases leases, boolean readOnly) implements Coordination {
    @Override
    public void describe(Stats.Builder stats) {
      stats.setLeases(readOnly ? 0 : leases.count()).putCounters("leaseMessages", 0);
    }

    @Override
    public void leave() {}
  }

  record Joined(ClusterLeases leases, Cluster cluster) implements Coordination {
    @Override
    public void describe(Stats.Builder stats) {
      cluster.describe(
          stats.setLeases(leases.count()).putCounters("leaseMessages", leases.messages()));
      leases.warning().ifPresent(stats::addWarnings);
    }

    @Override
    public void leave() {
      leases.leave();
    }
  }
}
