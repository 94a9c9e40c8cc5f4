package io.pcc.daemon.backend;

import io.pcc.daemon.host.Directories;
import io.pcc.daemon.host.NodePaths;
import io.pcc.daemon.host.Volumes;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.mount.Bequest;
import io.pcc.mount.Failure;
import io.pcc.proto.fleet.BackendPlan;
import java.io.IOException;

/**
 * The mount of a backend that the keeper holds from a previous agent, if pods still use it.
 *
 * @param mountedWith the plan that the mount was created with
 */
record Inheritance(KeeperLink keeper, BackendPlan mountedWith) {
  private static final String PLAN = "plan";

  /** If there is no such mount, prepares a new one with this plan. */
  static Inheritance claim(String backend, BackendPlan plan, Descriptor keepers, Volumes volumes)
      throws Failure {
    KeeperLink earlier =
        Failure.of("cannot ask the keeper", () -> KeeperLink.inherit(keepers, backend));
    try {
      byte[] kept = earlier.load(PLAN);
      if (kept != null && volumes.regain(backend, new Bequest(earlier).device())) {
        return new Inheritance(earlier, withWayIn(BackendPlan.parseFrom(kept), plan));
      }
      earlier.end();
      Directories.unmount(NodePaths.mountPoint(backend));
      KeeperLink fresh = KeeperLink.fresh(backend);
      fresh.store(PLAN, plan.toByteArray());
      return new Inheritance(fresh, plan);
    } catch (IOException e) {
      earlier.close();
      throw new Failure("cannot take the mount over: " + e.getMessage());
    }
  }

  /** Each agent opens its own connections, so the next agent can use a new region or CA bundle. */
  private static BackendPlan withWayIn(BackendPlan first, BackendPlan now) {
    return now.hasRemote() && now.getOriginName().equals(first.getOriginName())
        ? first.toBuilder().setRemote(now.getRemote()).build()
        : first;
  }
}
