package io.pcc.e2e;

import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** A mount's usage reporting: {@code pcc run}, the access log, and metrics. */
class ReportTest extends RigTest {
  @Test
  void aCommandsReportCountsItsOwnOpensAndNoPassthroughBytes() throws IOException {
    Path origin = rig.directory("origin");
    Data.writeSettled(origin.resolve("small"), 1000);
    Data.writeSettled(origin.resolve("large"), 3 * MIB);
    Data.write(origin.resolve("plain"), 16 * MIB);
    PccMount mount = rig.mount(origin, "--rule", "fname=plain none", RW);
    Process other =
        Shell.builder(
                "timeout",
                "120",
                "sh",
                "-c",
                "while :; do cat \"$0\" > /dev/null; done",
                mount.file("plain"))
            .start();
    rig.onClose(other::destroy);
    Shell.Result run =
        Shell.pcc(
            "run",
            "-o",
            "json",
            "--",
            "sh",
            "-c",
            "cd \"$0\"; cat small small large > /dev/null; dd if=plain of=/dev/null bs=1M count=4 iflag=direct; echo x > new; exit 7",
            mount.point);
    other.destroy();
    assertThat(run.exit()).as(run.err()).isEqualTo(7);
    JsonNode report = PccMount.json(run.out()).get(0);
    Map.of(
            "hits",
            1,
            "misses",
            2,
            "bypasses",
            1,
            "writeOpens",
            1,
            "uniqueFiles",
            4,
            "fetchedBytes",
            3 * MIB + 1000,
            "passthroughFileBytes",
            2000,
            "hitBytes",
            0,
            "readFileBytes",
            19 * MIB + 1000,
            "coveredBytes",
            7 * MIB)
        .forEach(
            (figure, count) ->
                assertThat(report.required(figure).asLong()).as(figure).isEqualTo((long) count));
    Shell.Result warm = Shell.pcc("run", "cat", mount.file("small"));
    assertThat(warm.err())
        .contains("100% of 1 open", "can't be counted", "unknown, of 1000 B", "█");
    assertThat(warm.out()).doesNotContain("hit rate");
  }

  @Test
  void theCommandGetsItsWordsItsEnvironmentAndItsSignalsAsTheyWere() {
    assertThat(
            Shell.bash(
                """
        env -u JAVA_HOME LC_ALL=C "$1" run -- sh -c 'printf "%s|" "${JAVA_HOME-none}" "$@"' sh $'\\xff\\n' "it's" '$(id)' '\\c' '' --help | od -An -c | tr -d ' \\n'
        """,
                Shell.CHECKOUT.resolve("pcc")))
        .isEqualTo("none|377\\n|it's|$(id)|\\c||--help|");
    assertThat(
            Shell.pcc(
                    "run",
                    "sh",
                    "-c",
                    "trap 'echo ended; kill $!; exit' TERM; sleep 60 & kill $PPID; wait")
                .out())
        .contains("ended");
    assertThat(Shell.pcc("run", "no-such-program").exit()).isEqualTo(127);
  }

  @Test
  void theAccessLogHasALineForEachCloseAndTheMetricsNoPath() throws IOException {
    Path origin = rig.directory("origin");
    String name = "secret \"a\"\nb";
    Data.writeSettled(origin.resolve(name), 2 * MIB + 1);
    Path log = rig.path("access");
    String address = "127.0.0.1:" + Rig.freePort();
    PccMount mount =
        rig.mount(origin, RW_NO_AUTO_RESTORE, "--access-log", log, "--metrics", address);
    for (int closes = 1; closes <= 2; closes++) {
      var _ = Files.readAllBytes(mount.file(name));
      int lines = closes;
      Eventually.until(() -> Files.readAllLines(log).size() == lines);
    }
    Data.write(mount.file("dirty"), 5);
    Eventually.passes(
        () ->
            assertThat(Shell.get(address + "/metrics"))
                .doesNotContain("secret")
                .contains(
                    "pcc_opens_total{backend=\"local\",node=\"local\",outcome=\"hit\"} 1.0",
                    "pcc_dirty_files{backend=\"local\",node=\"local\"} 1.0",
                    "operation=\"open\"} 3")
                .containsPattern("pcc_dirty_oldest_seconds\\S+ 0?\\.?0*[1-9]"));
    assertThat(
            InProcess.pcc(
                    "mount",
                    origin,
                    rig.path("second"),
                    "--cache",
                    rig.path("cache"),
                    "--foreground",
                    "--metrics",
                    address)
                .err())
        .contains("cannot serve metrics", "in use");
    mount.unmount();
    List<JsonNode> lines = Files.readAllLines(log).stream().map(PccMount::json).toList();
    assertThat(
            lines.stream()
                .map(
                    line ->
                        Stream.of(
                                "path", "outcome", "size", "blocksHeld", "missedBytes", "hitBytes")
                            .map(field -> line.required(field).asText())
                            .collect(joining(" "))))
        .containsExactly(
            name + " miss 2097153 3 2097153 0",
            name + " hit 2097153 3 null null",
            "dirty write 5 1 null null");
  }
}
