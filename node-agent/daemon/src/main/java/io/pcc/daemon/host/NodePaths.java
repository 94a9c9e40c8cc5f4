package io.pcc.daemon.host;

import io.pcc.crds.Names;
import io.pcc.fuse.sys.BytePath;
import io.pcc.mount.Failure;
import java.util.List;

/**
 * Where things are. The kubelet's directory and the host's roots are at their own paths; the rest
 * is the container's, and its mounts end with it.
 */
public record NodePaths(BytePath kubelet, List<BytePath> hostRoots) {
  public BytePath csiSocket() {
    return own().resolve("csi.sock");
  }

  public BytePath registrationSocket() {
    return kubelet.resolve("plugins_registry").resolve(Names.PCC + "-reg.sock");
  }

  public BytePath agentLock() {
    return own().resolve("agent.lock");
  }

  /** Where the keeper listens, and all that its pod sees of the node. */
  public BytePath keeperDirectory() {
    return own().resolve("keeper");
  }

  public BytePath volumeRecords() {
    return own().resolve("volumes");
  }

  public BytePath backendRecords() {
    return own().resolve("backends");
  }

  /** A mount needs a cache directory for its name and its index, even if no rule fills it. */
  public BytePath emptyCache(String backend) {
    return own().resolve("uncached").resolve(backend);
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

  /** Fails unless the path is on the host. Its end need not exist yet. */
  public void requireOnHost(String role, BytePath path) throws Failure {
    BytePath real =
        Failure.of("cannot follow " + role + " " + path, () -> Directories.resolve(path));
    if (hostRoots.stream().noneMatch(root -> real.under(root).isPresent())) {
      throw new Failure(
          role
              + " "
              + path
              + (real.equals(path) ? " is" : " leads to " + real + ", which is")
              + " outside the chart's hostRoots "
              + hostRoots
              + "; add its folder to them");
    }
  }

  private BytePath own() {
    return kubelet.resolve("plugins").resolve(Names.PCC);
  }
}
