package io.pcc.cachetests;

import static java.time.Duration.ofMillis;
import static java.time.Duration.ofMinutes;
import static java.time.Duration.ofSeconds;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.control.Verb;
import io.pcc.cachetests.rig.CacheTest;
import io.pcc.cachetests.rig.Node;
import io.pcc.cachetests.rig.Vfs;
import io.pcc.crds.Quantities;
import java.io.IOException;
import java.nio.file.Files;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A tree with a {@code revalidate} time of its own, and {@code pcc refresh}. */
class TrustedDirectoryTest extends CacheTest {
  private Node mount(boolean joined, Map<String, Duration> times, String... names)
      throws IOException {
    for (String name : names) {
      origin.write(name, "old");
    }
    options.revalidateUnder = times;
    Node node = joined ? rig.join("a", options) : rig.mount(options);
    advance(ofSeconds(5));
    for (String name : names) {
      assertThat(node.files().readText(name)).isEqualTo("old");
    }
    return node;
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void theInnermostTimeDecides(boolean joined) throws IOException {
    String[] names = {"sets-2/f", "sets/live/f", "sets/deep/er/f"};
    Vfs files =
        mount(joined, Map.of("sets", ofMinutes(1), "sets/live", ofSeconds(10)), names).files();
    for (String name : names) {
      origin.write(name, "new");
    }

    for (int step = 0; step < names.length; step++) {
      advance(ofSeconds(List.of(4, 10, 50).get(step)));
      for (int file = 0; file < names.length; file++) {
        assertThat(files.readText(names[file]))
            .as(names[file])
            .isEqualTo(file <= step ? "new" : "old");
      }
    }
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aRefreshShowsEveryKindOfChangeInItsTreeAndNoOther(boolean joined) throws IOException {
    origin.write("sets/a/forgotten", "old");
    Node node =
        mount(
            joined,
            Map.of("sets", Quantities.NEVER),
            "sets/a/changed",
            "sets/a/deleted",
            "sets/a/d/f",
            "sets/b/f");
    Vfs files = node.files();
    files.stat("sets/a/forgotten");
    node.dropKernelCaches();
    for (String name : List.of("sets/a/changed", "sets/a/deleted", "sets/a/d/f")) {
      files.stat(name);
    }
    assertThat(files.exists("sets/a/new")).isFalse();
    for (String name : List.of("sets/a/changed", "sets/a/forgotten", "sets/a/new", "sets/b/f")) {
      origin.write(name, "newer");
    }
    Files.delete(origin.toChange("sets/a/deleted"));
    Files.move(origin.toChange("sets/a/d"), origin.toChange("sets/a/e"));
    advance(ofMillis(50));
    assertThat(files.readText("sets/a/changed")).isEqualTo("old");
    assertThat(files.exists("sets/a/new")).isFalse();

    assertThat(node.run(Verb.REFRESH, "sets/a").ok()).hasSize(4);

    for (String name : List.of("sets/a/changed", "sets/a/forgotten", "sets/a/new")) {
      assertThat(files.readText(name)).as(name).isEqualTo("newer");
    }
    assertThat(files.exists("sets/a/deleted")).isFalse();
    assertThat(files.exists("sets/a/d")).isFalse();
    assertThat(files.list("sets/a")).isEqualTo(origin.list("sets/a"));
    assertThat(files.readText("sets/b/f")).isEqualTo("old");
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aRefreshOfAPathThatIsNewOrGoneShowsThat(boolean joined) throws IOException {
    Node node = mount(joined, Map.of("sets", Quantities.NEVER), "sets/gone");
    assertThat(node.files().exists("sets/new")).isFalse();
    origin.write("sets/new/f", "new");
    Files.delete(origin.toChange("sets/gone"));

    node.run(Verb.REFRESH, "sets/new").ok();
    assertThat(node.run(Verb.REFRESH, "sets/gone").failures())
        .singleElement()
        .asString()
        .contains("No such file");

    assertThat(node.files().readText("sets/new/f")).isEqualTo("new");
    assertThat(node.files().exists("sets/gone")).isFalse();
  }
}
