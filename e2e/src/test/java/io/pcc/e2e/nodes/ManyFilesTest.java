package io.pcc.e2e.nodes;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.CoordinatorProcess;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** More files than the agent keeps inodes for, in a trusted directory. */
class ManyFilesTest extends RigTest {
  private static final int MAX_INODES = 256;
  private static final int FILES = 4 * MAX_INODES;

  @ParameterizedTest(name = "on a kernel that can prune: {0}")
  @ValueSource(booleans = {true, false})
  void inodesAreBoundedAndFilesStayWarmUntilARefresh(boolean canPrune) throws IOException {
    rig.setProperty("pcc.maxInodes", MAX_INODES);
    rig.setProperty("pcc.noPrune", !canPrune);
    Path origin = rig.directory("origin");
    Path set = Files.createDirectory(origin.resolve("set"));
    writeAll(set, "old");
    PccMount mount =
        rig.mountWithKeeper(
            origin,
            rig.path("cache"),
            new CoordinatorProcess(rig).start().joinAs("a"),
            "--revalidate-under",
            "set=never");
    // A file that has only just changed isn't covered.
    Eventually.until(
        () ->
            Files.getLastModifiedTime(set.resolve("" + (FILES - 1)))
                .toInstant()
                .isBefore(Instant.now().minusSeconds(3)));
    assertAllRead(mount, "old");

    Eventually.until(() -> mount.stats().required("nodes").asLong() <= MAX_INODES);
    writeAll(set, "new");
    long messages = mount.counter("leaseMessages");
    assertAllRead(mount, "old");
    assertThat(mount.counter("leaseMessages")).isEqualTo(messages);

    Shell.run(Shell.CHECKOUT.resolve("pcc"), "refresh", mount.file("set")).ok();
    assertAllRead(mount, "new");
  }

  private static void writeAll(Path directory, String text) throws IOException {
    for (int file = 0; file < FILES; file++) {
      Files.writeString(directory.resolve("" + file), text + "\n");
    }
  }

  private static void assertAllRead(PccMount mount, String text) {
    assertThat(Shell.bash("cd \"$1\"; cat * | uniq -c", mount.file("set")).strip())
        .isEqualTo(FILES + " " + text);
  }
}
