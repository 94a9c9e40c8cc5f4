package io.pcc.e2e;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.withinPercentage;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.cli.InProcess;
import io.pcc.e2e.objects.rig.Site;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;

/** {@code pcc bench} runs the workloads that it reports, and cleans up. No speed is asserted. */
class BenchTest extends RigTest {
  private static final List<String> SHORT = List.of("--size", "2Mi", "--rounds", "1");

  private static JsonNode bench(Object... arguments) {
    return PccMount.json(InProcess.pcc("bench", "-o", "json", arguments).ok());
  }

  private static List<String> timedOn(JsonNode report, String subject) {
    return report
        .get("works")
        .valueStream()
        .filter(work -> work.has(subject))
        .map(work -> work.get("name").asText())
        .toList();
  }

  private static void assertRefused(Shell.Result result, int exit, String cause) {
    assertThat(result.err()).hasLineCount(1).contains(cause);
    assertThat(result.exit()).isEqualTo(exit);
  }

  private static void assertNoScratch(PccMount mount) throws IOException {
    for (Path directory : List.of(mount.point, mount.origin, mount.cache.getParent())) {
      assertThat(Data.names(directory)).noneMatch(name -> name.startsWith(".pcc-bench"));
    }
  }

  @Test
  void itTimesEachWorkBesideBothBaselinesAndLeavesNothing() throws IOException {
    PccMount mount = rig.mountLocal(RW_NO_AUTO_RESTORE);
    Files.createDirectory(mount.file("sub dir"));
    Data.write(mount.file("sub dir/large-0"), MIB);
    String before = Data.tree(mount.point);
    JsonNode report = bench(mount.file("sub dir"), "--size", "4Mi", "--rounds", 2);

    assertThat(timedOn(report, "mount"))
        .containsExactly(
            "warmRead", "randomRead", "write", "smallRead", "stat", "create", "coldRead")
        .isEqualTo(timedOn(report, "origin"));
    assertThat(timedOn(report, "disk")).hasSize(6).doesNotContain("coldRead");
    for (JsonNode work : report.get("works")) {
      assertThat(work.at("/mount/samples")).hasSize(2);
      double median = work.at("/mount/median").asDouble();
      assertThat(median)
          .isPositive()
          .isBetween(work.at("/mount/min").asDouble(), work.at("/mount/max").asDouble());
    }
    JsonNode write = report.at("/works/2");
    assertThat(write.at("/disk/ratio").asDouble())
        .isCloseTo(
            write.at("/mount/median").asDouble() / write.at("/disk/median").asDouble(),
            withinPercentage(1));
    assertThat(report.get("notes")).isEmpty();
    assertThat(mount.counter("originReadBytes"))
        .as("one cold read in each round, and no other")
        .isEqualTo(2 * 4 * MIB);

    assertThat(mount.isDirty("sub dir/large-0")).as("the user's file is left alone").isTrue();
    assertThat(Data.tree(mount.point)).isEqualTo(before);
    assertThat(Data.names(mount.atOrigin("sub dir"))).containsExactly("large-0");
    Eventually.passes(() -> assertThat(mount.stat("cachedFiles")).isEqualTo(1));
    assertNoScratch(mount);
  }

  @Test
  void itSaysWhatMakesItsFiguresMeanLess() throws IOException {
    Path disk = rig.memoryDisk("size=256m");
    PccMount mount =
        rig.mountWithCache(
            rig.directory("origin"), disk, "--no-passthrough", "--rule", "fname=*.pt rw");
    assertThat(InProcess.pcc("bench", mount.point, SHORT).ok())
        .contains(
            "Passthrough is off",
            "Writes of the large file went to the origin: no rw rule",
            "Warm reads of the small files reached the origin: no rule",
            "The bare disk is left out")
        .containsPattern("cold read +mount .*/s .*\n +origin ");
    assertRefused(InProcess.pcc("bench", mount.point, "--disk", disk), 1, "in the cache directory");
    assertRefused(
        InProcess.pcc("bench", mount.point, "--disk", mount.origin), 1, "not on a cache disk");
    assertRefused(InProcess.pcc("bench", mount.origin), 1, "not on a PCC mount");
    assertRefused(InProcess.pcc("bench", mount.point, "--rounds", 0), 2, "--rounds");
    assertRefused(InProcess.pcc("bench", mount.point, "--size", "big"), 2, "not a size");
    assertNoScratch(mount);
  }

  @Test
  void itEvictsOnlyWhenAllowedToAndThenSaysSo() throws IOException {
    PccMount mount = rig.mountLocal("--size", "32Mi", LRU);
    Data.writeSettled(mount.atOrigin("kept"), 20 * MIB);
    InProcess.pcc("attach", mount.file("kept")).ok();
    assertRefused(InProcess.pcc("bench", mount.point, "--size", "16Mi"), 1, "--evict");
    assertNoScratch(mount);

    assertThat(bench(mount.point, "--rounds", 1).get("size").asLong())
        .isBetween((long) MIB, 8L * MIB);
    assertThat(mount.counter("evictions")).isZero();
    assertThat(mount.type("kept")).isEqualTo("readonly");

    assertThat(bench(mount.point, "--rounds", 1, "--size", "16Mi", "--evict").get("notes"))
        .anyMatch(note -> note.asText().contains("eviction"));
  }

  @Test
  void onABucketItReadsWhatIsThereAndDetachesOnlyWhatItBroughtIn() throws IOException {
    Site site = Site.Kind.S3.site(rig);
    site.put("set/fits", 2 * MIB + 1);
    site.put("set/too large", 5 * MIB);
    site.put("set/labels", 100);
    site.put("cached", 200);
    site.put("only large/file", 5 * MIB);
    PccMount mount = site.mount();
    InProcess.pcc("attach", mount.file("cached")).ok();
    JsonNode report = bench(mount.point, "--size", "4Mi", "--rounds", 2);

    assertThat(report.get("ownFiles").asBoolean()).isFalse();
    assertThat(report.get("size").asLong()).isEqualTo(2 * MIB + 1);
    assertThat(timedOn(report, "mount"))
        .containsExactly("warmRead", "randomRead", "smallRead", "stat", "coldRead");
    assertThat(timedOn(report, "disk")).hasSize(4);
    assertThat(timedOn(report, "origin")).isEmpty();
    assertThat(mount.counter("originReadBytes")).isEqualTo(2 * (2 * MIB + 1) + 100 + 200);
    assertThat(mount.type("cached")).isEqualTo("readonly");
    Eventually.passes(() -> assertThat(mount.stat("cachedFiles")).isEqualTo(1));
    assertRefused(InProcess.pcc("bench", mount.file("only large"), SHORT), 1, "no file to read");
    assertNoScratch(mount);
  }

  @Test
  void anotherUserMeasuresWhatTheyCanReach() throws IOException {
    PccMount mount = rig.mountLocal(RW);
    Path disk = rig.directory("own");
    Shell.bash(
        "cd \"$1\"; mkdir home; chown 1000 home \"$2\"; echo a > $'odd\\xff'; echo b > secret; chmod 600 secret",
        mount.point,
        disk);
    mount.restoreUntilClean();
    List<Object> bench = List.of(rig.pccAs(1000), "bench", "-o", "json", SHORT);

    JsonNode own = PccMount.json(Shell.run(bench, mount.file("home"), "--disk", disk).ok());
    assertThat(timedOn(own, "origin")).hasSize(7);
    assertThat(timedOn(own, "disk")).hasSize(6);
    assertThat(disk).isEmptyDirectory();
    assertThat(mount.atOrigin("home")).isEmptyDirectory();

    JsonNode found = PccMount.json(Shell.run(bench, mount.point).ok());
    assertThat(found.get("smallFiles").asInt()).isEqualTo(1);
    assertThat(timedOn(found, "origin")).containsExactly("smallRead", "stat");
    assertThat(timedOn(found, "disk")).isEmpty();
  }

  @Test
  void ctrlCRemovesItsFiles() throws IOException, InterruptedException {
    PccMount mount = rig.mountLocal(RW);
    Process bench =
        Shell.builder(
                // A background job, which the tests may be, inherits an ignored SIGINT.
                List.of("env", "--default-signal=INT", Shell.CHECKOUT.resolve("pcc")),
                List.of("bench", mount.point, "--size", "2Mi", "--rounds", 100))
            .start();
    rig.onClose(bench::destroyForcibly);
    Eventually.until(() -> mount.counter("writeOpens") > 10);
    Shell.bash("kill -s INT \"$1\"", bench.pid());
    assertThat(bench.waitFor(Duration.ofMinutes(2))).isTrue();
    assertThat(bench.exitValue()).isNotZero();
    assertNoScratch(mount);
    Eventually.passes(() -> assertThat(mount.stat("cachedFiles")).isZero());
  }
}
