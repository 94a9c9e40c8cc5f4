package io.pcc.e2e.rig;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;

/** Skips a test that can't run, with the reason. In CI, the test fails instead. */
public final class Requirements {
  private Requirements() {}

  public static void require(boolean met, String what) {
    if (System.getenv("CI") != null) {
      assertThat(met).as("this test needs " + what).isTrue();
    }
    assumeTrue(met, "this test needs " + what);
  }

  public static void mounts() {
    require(
        System.getProperty("user.name").equals("root") && Files.exists(Path.of("/dev/fuse")),
        "root and /dev/fuse");
  }

  public static void kernel(int major, int minor) {
    String[] release = System.getProperty("os.version").split("\\D+", -1);
    int[] running = {Integer.parseInt(release[0]), Integer.parseInt(release[1])};
    require(Arrays.compare(running, new int[] {major, minor}) >= 0, "Linux " + major + "." + minor);
  }

  /** An older kernel fails the requests that a dead agent had read. */
  public static void resend() {
    kernel(6, 9);
  }

  public static void program(String name) {
    require(Shell.run("bash", "-c", "command -v \"$0\"", name).exit() == 0, "the program " + name);
  }
}
