package io.pcc.e2e.rig;

import java.io.IOException;
import java.nio.file.Path;

/**
 * A network file system with two clients. One instance serves the whole run. It is MooseFS, or NFS
 * under {@code e2e/nfs-tests}.
 */
public interface SlowOrigin {
  static SlowOrigin get() throws IOException {
    return NfsOrigin.isPresent() ? NfsOrigin.get() : MooseFsOrigin.get(0);
  }

  /** The client that PCC mounts. */
  Path client();

  /** The same path through the other client. */
  default Path asOutsider(Path path) {
    return client().resolveSibling("b").resolve(client().relativize(path));
  }

  /** Mounts a directory again, world-writable, through a client with root squashing. */
  Path squashingClient(Rig rig, Path shared) throws IOException;

  void cut();

  void heal();

  /** Copies a tree at the server. Its files are new to every client. */
  void snapshot(Path from, Path to);

  /** Sends bytes over the bare link, and returns once they have arrived. */
  void transfer(long bytes);

  long bytesFromOrigin();

  long bytesToOrigin();

  /** Drops a file from the client's page cache, so that a read of it shows on the link. */
  static void dropClientCache(Path file) {
    Shell.run("dd", "if=" + file, "iflag=nocache", "count=0", "status=none").ok();
  }
}
