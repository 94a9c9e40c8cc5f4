package io.pcc.e2e.manual;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.RigTest;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;

/** The manual's first commands for plain machines, as written but for their paths and port. */
class ReadmeTest extends RigTest {
  private static final int ONE_MOUNT = 0;
  private static final int TWO_NODES = 1;

  /** All the code blocks that this class runs. */
  static List<List<String>> blocks() throws IOException {
    return Page.of("README.md").section("On plain machines").blocks().subList(0, TWO_NODES + 1);
  }

  @Test
  void oneMountCachesIsMeasuredAndEnds() throws IOException {
    Sandbox sandbox = new Sandbox(rig);
    Path origin = sandbox.path("/shared/data");
    Data.write(Files.createDirectories(origin.resolve("train")).resolve("shard"), MIB);
    String before = Data.tree(origin);
    assertThat(sandbox.run(blocks().get(ONE_MOUNT)))
        .containsPattern("cached +1.0 MiB in 1 file")
        .containsPattern("warm sequential read +mount .*\n +disk .*\n +origin ")
        .contains("The large file has 128.0 MiB", "unmounted");
    assertThat(sandbox.mounts()).isEmpty();
    assertThat(Data.tree(origin)).isEqualTo(before);
    assertThat(Data.names(sandbox.path("/nvme"))).containsExactly("pcc");
  }

  @Test
  void theFirstMountShowsWhatItsPageSays() throws IOException {
    Sandbox sandbox = new Sandbox(rig);
    Path origin = Files.createDirectories(sandbox.path("/shared/data"));
    Data.write(origin.resolve("labels.csv"), 1000);
    Page page = Page.of("docs/getting-started.md").section("A first mount");
    assertThat(sandbox.run(page.commands()))
        .containsPattern("(?m)^readonly .*labels\\.csv$")
        .containsPattern("(?m)^readwrite .*model\\.pt$")
        .containsPattern("(?ms)^weights$.*^weights$.*unmounted");
    assertThat(sandbox.mounts()).isEmpty();
  }

  @Test
  void twoNodesShareAFile() throws IOException {
    Sandbox sandbox = new Sandbox(rig);
    Path origin = Files.createDirectories(sandbox.path("/shared/data"));
    assertThat(sandbox.run(blocks().get(TWO_NODES)))
        .contains("hello\nhello\n")
        .containsPattern("(?m)^a +.*connected")
        .containsPattern("(?m)^b +.*connected");
    assertThat(origin.resolve("note")).hasContent("hello");
  }
}
