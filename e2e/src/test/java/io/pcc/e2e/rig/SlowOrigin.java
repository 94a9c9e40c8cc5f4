package io.pcc.e2e.rig;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** MooseFS behind a 1 Gbit link, with two clients. One serves the whole run. */
public final class SlowOrigin {
  private static SlowOrigin running;

  private final Path directory;

  private SlowOrigin() throws IOException {
    directory = Rig.newScratch();
    Runtime.getRuntime()
        .addShutdownHook(
            new Thread(
                () -> {
                  tool("down");
                  Shell.run("rm", "-rf", "--one-file-system", directory);
                }));
    tool("up");
  }

  public static synchronized SlowOrigin get() throws IOException {
    Requirements.program("mfsmount");
    if (running == null) {
      running = new SlowOrigin();
    }
    return running;
  }

  /** The client that PCC mounts. */
  public Path client() {
    return directory.resolve("a");
  }

  /** The same path through the other client. */
  public Path asOutsider(Path path) {
    return directory.resolve("b").resolve(client().relativize(path));
  }

  /** Mounts a directory again, open to all, through a client whose root is nobody at the server. */
  public Path squashingClient(Rig rig, Path shared) throws IOException {
    Files.setAttribute(shared, "unix:mode", 0777);
    Path point = rig.directory("squashed");
    rig.onClose(() -> Shell.run("umount", "-l", point));
    tool("squash", client().relativize(shared), point);
    return point;
  }

  public void cut() {
    tool("cut");
  }

  public void heal() {
    tool("heal");
  }

  /** Copies a tree at the server. Its files are new to every client. */
  public void snapshot(Path from, Path to) {
    tool("snapshot", from, to);
  }

  /** Sends bytes over the bare link, and returns once they have arrived. */
  public void carry(long bytes) {
    tool("carry", bytes);
  }

  public long bytesFromOrigin() {
    return bytes(1);
  }

  public long bytesToOrigin() {
    return bytes(3);
  }

  /** So that a read which reaches the origin's client shows on the link. */
  public static void dropClientCache(Path file) {
    Shell.run("dd", "if=" + file, "iflag=nocache", "count=0", "status=none").ok();
  }

  private long bytes(int word) {
    return Long.parseLong(tool("bytes").split("\\s+", -1)[word]);
  }

  private String tool(String verb, Object... arguments) {
    return Shell.run(Shell.CHECKOUT.resolve("e2e/slow-origin"), verb, directory, arguments).ok();
  }
}
