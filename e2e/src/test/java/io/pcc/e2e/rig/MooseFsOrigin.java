package io.pcc.e2e.rig;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;

/** MooseFS behind a 1 Gbit link, with two clients. */
final class MooseFsOrigin implements SlowOrigin {
  private static final Map<Integer, MooseFsOrigin> BY_ROUND_TRIP = new HashMap<>();

  private final Path directory;

  private MooseFsOrigin(int roundTripMillis) throws IOException {
    directory = Rig.newScratch();
    Runtime.getRuntime()
        .addShutdownHook(
            new Thread(
                () -> {
                  tool("down");
                  Shell.run("rm", "-rf", "--one-file-system", directory);
                }));
    tool("up", 2, "1gbit", roundTripMillis);
  }

  static synchronized MooseFsOrigin get(int roundTripMillis) throws IOException {
    Requirements.program("mfsmount");
    if (!BY_ROUND_TRIP.containsKey(roundTripMillis)) {
      BY_ROUND_TRIP.put(roundTripMillis, new MooseFsOrigin(roundTripMillis));
    }
    return BY_ROUND_TRIP.get(roundTripMillis);
  }

  @Override
  public Path client() {
    return directory.resolve("a");
  }

  @Override
  public Path squashingClient(Rig rig, Path shared) throws IOException {
    Files.setAttribute(shared, "unix:mode", 0777);
    Path point = rig.directory("squashed");
    rig.onClose(() -> Shell.run("umount", "-l", point));
    tool("squash", client().relativize(shared), point);
    return point;
  }

  @Override
  public void cut() {
    tool("cut");
  }

  @Override
  public void heal() {
    tool("heal");
  }

  @Override
  public void snapshot(Path from, Path to) {
    tool("snapshot", from, to);
  }

  @Override
  public void transfer(long bytes) {
    tool("carry", bytes);
  }

  @Override
  public long bytesFromOrigin() {
    return bytes(1);
  }

  @Override
  public long bytesToOrigin() {
    return bytes(3);
  }

  private long bytes(int word) {
    return Long.parseLong(tool("bytes").split("\\s+", -1)[word]);
  }

  private String tool(String verb, Object... arguments) {
    return Shell.run(Shell.CHECKOUT.resolve("e2e/slow-origin"), verb, directory, arguments).ok();
  }
}
