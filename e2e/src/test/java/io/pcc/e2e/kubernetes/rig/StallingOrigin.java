package io.pcc.e2e.kubernetes.rig;

import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Path;

/**
 * An extra client of the network file system, mounted on every node. It can be made to hang while
 * the nodes' own clients keep working.
 */
public final class StallingOrigin implements AutoCloseable {
  public static final String ON_NODES = "/mnt/stalling";

  private final Rig rig = new Rig(false);
  private final Path client;
  private final String pid;

  StallingOrigin() throws IOException {
    client = rig.slowOrigin().squashingClient(rig, rig.networkDirectory());
    pid = Shell.run("pgrep", "-f", "^mfsmount.* " + client + "\\b").ok();
  }

  /** The mount point on this host. */
  public Path client() {
    return client;
  }

  public void hang() {
    Shell.run("kill", "-STOP", pid).ok();
  }

  public void resume() {
    Shell.run("kill", "-CONT", pid).ok();
  }

  @Override
  public void close() {
    Shell.run("kill", "-CONT", pid);
    rig.close();
  }
}
