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
 * What the keeper has of a backend: the mount of an earlier agent, if pods still use that.
 *
 * @param mountedWith the plan that the mount was made with
 */
record Inheritance(KeeperLink keeper, BackendPlan mountedWith) {
  private static final String PLAN = "plan";

  /** With no such mount, it is the start of a new one with this plan. */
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

  /** Each agent makes its own connections, so the next can follow a new region or CA bundle. */
  private static BackendPlan withWayIn(BackendPlan first, BackendPlan now) {
    return now.hasRemote() && now.getOriginName().equals(first.getOriginName())
        ? first.toBuilder().setRemote(now.getRemote()).build()
        : first;
  }
}
