package io.pcc.daemon.host;

import io.pcc.crds.Names;
import io.pcc.fuse.sys.BytePath;
import io.pcc.mount.CommandException;
import java.util.List;

/**
 * The paths that the agent uses. The kubelet's directory and the host roots have the same paths as
 * on the host; the rest belong to the container, whose mounts disappear with it.
 */
public record NodePaths(BytePath kubelet, List<BytePath> hostRoots) {
  public BytePath csiSocket() {
    return pluginDirectory().resolve("csi.sock");
  }

  public BytePath registrationSocket() {
    return kubelet.resolve("plugins_registry").resolve(Names.PCC + "-reg.sock");
  }

  public BytePath agentLock() {
    return pluginDirectory().resolve("agent.lock");
  }

  /** Holds the keeper's socket. It is the only host directory that the keeper's pod sees. */
  public BytePath keeperDirectory() {
    return pluginDirectory().resolve("keeper");
  }

  public BytePath volumeRecords() {
    return pluginDirectory().resolve("volumes");
  }

  public BytePath backendRecords() {
    return pluginDirectory().resolve("backends");
  }

  /** A mount needs a cache directory for its name and its index, even if no rule fills it. */
  public BytePath emptyCache(String backend) {
    return pluginDirectory().resolve("uncached").resolve(backend);
  }

  public BytePath volumesOfPod(String uid) {
    return kubelet.resolve("pods").resolve(uid).resolve("volumes");
  }

  public static BytePath mountPoint(String backend) {
    return BytePath.of("/backends").resolve(backend);
  }

  public static BytePath origin(String backend) {
    return BytePath.of("/origins").resolve(backend);
  }

  /** Fails unless the path is under a host root. Its last components need not exist yet. */
  public void requireOnHost(String role, BytePath path) throws CommandException {
    BytePath real =
        CommandException.of("cannot follow " + role + " " + path, () -> Directories.resolve(path));
    if (hostRoots.stream().noneMatch(root -> real.relativeTo(root).isPresent())) {
      throw new CommandException(
          role
              + " "
              + path
              + (real.equals(path) ? " is" : " leads to " + real + ", which is")
              + " outside the chart's hostRoots "
              + hostRoots
              + "; add its folder to them");
    }
  }

  private BytePath pluginDirectory() {
    return kubelet.resolve("plugins").resolve(Names.PCC);
  }
}
