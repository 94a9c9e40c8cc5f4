package io.pcc.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Requirements;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Path;
import java.util.function.LongSupplier;
import org.junit.jupiter.api.Test;

/** No file is opened, so passthrough makes no difference. */
class ListingTest extends RigTest {
  @Test
  void listingAHugeDirectoryTakesFlatMemoryAndLinearWork() throws IOException {
    Requirements.kernel(6, 18);
    rig.useOptimisingCompiler();
    Path origin = rig.memoryDisk("nr_inodes=300000");
    Shell.bash(
        "cd \"$1\"; mkdir small huge; (cd small; seq 100000 119999 | xargs touch); (cd huge; seq 100000 299999 | xargs touch)",
        origin);
    PccMount mount = rig.mount(origin);
    LongSupplier requests =
        () -> mount.stats().get("requests").valueStream().mapToLong(count -> count.asLong()).sum();
    assertThat(Shell.bash("ls -f \"$1\" | sort -u | wc -l", mount.file("small")))
        .isEqualTo("20002");
    long smallRequests = requests.getAsLong();
    long memory = mount.residentBytes();
    assertThat(Shell.bash("ls -f \"$1\" | sort -u | wc -l", mount.file("huge")))
        .isEqualTo("200002");
    assertThat(requests.getAsLong() - smallRequests).isLessThan(11 * smallRequests);
    assertThat(mount.residentBytes() - memory).isLessThan(32L * MIB);

    // Like ls -l, but without its requests for each file's extended attributes.
    assertThat(Shell.python(mount.file("huge"), "print(sum(1 for e in os.scandir() if e.stat()))"))
        .isEqualTo("200000");
    Eventually.until(() -> mount.stat("nodes") <= 1 << 17);
    assertThat(mount.residentBytes()).isLessThan(384L * MIB);
  }
}
