package io.pcc.daemon.backend;

import io.pcc.daemon.host.Directories;
import io.pcc.daemon.host.NodePaths;
import io.pcc.daemon.host.VolumeRegistry;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.mount.CommandException;
import io.pcc.mount.HandoverState;
import io.pcc.proto.fleet.BackendPlan;
import java.io.IOException;

/**
 * The mount of a backend that the keeper holds from a previous agent, if pods still use it.
 *
 * @param mountedWith the plan that the mount was created with
 */
record InheritedMount(KeeperLink keeper, BackendPlan mountedWith) {
  private static final String PLAN = "plan";

  /** If there is no such mount, prepares a new one with this plan. */
  static InheritedMount claim(
      String backend, BackendPlan plan, Descriptor keeperDirectory, VolumeRegistry volumeRegistry)
      throws CommandException {
    KeeperLink inherited =
        CommandException.of(
            "cannot ask the keeper", () -> KeeperLink.inherit(keeperDirectory, backend));
    try {
      byte[] storedPlan = inherited.load(PLAN);
      if (storedPlan != null
          && volumeRegistry.recoverMount(backend, new HandoverState(inherited).device())) {
        return new InheritedMount(
            inherited, withCurrentRemote(BackendPlan.parseFrom(storedPlan), plan));
      }
      inherited.end();
      Directories.unmount(NodePaths.mountPoint(backend));
      KeeperLink fresh = KeeperLink.forNewMount(backend);
      fresh.store(PLAN, plan.toByteArray());
      return new InheritedMount(fresh, plan);
    } catch (IOException e) {
      inherited.close();
      throw new CommandException("cannot take the mount over: " + e.getMessage());
    }
  }

  /** Each agent opens its own connections, so the next agent can use a new region or CA bundle. */
  private static BackendPlan withCurrentRemote(BackendPlan original, BackendPlan current) {
    return current.hasRemote() && current.getOriginName().equals(original.getOriginName())
        ? original.toBuilder().setRemote(current.getRemote()).build()
        : original;
  }
}
