package io.pcc.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Requirements;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;

/** What is shipped beside the image: the release archive, the alerts and the dashboard. */
class ShippedFilesTest extends RigTest {
  @Test
  void theArchiveWorksAnywhereWithNoJavaAndItsManifestVouchesForIt() throws IOException {
    assertThat(Shell.CHECKOUT.resolve(".dist/pcc.aot")).as("see .dist/aot-training.log").exists();
    Path out = rig.directory("release");
    List<String> made =
        Shell.run(Shell.CHECKOUT.resolve("deploy/build-release"), out, "https://example.org/pcc")
            .ok()
            .lines()
            .toList();
    Path home = rig.directory("with space");
    Shell.run("tar", "-xmzf", made.getFirst(), "-C", home, "--strip-components=1").ok();
    assertThat(Path.of(made.getLast()))
        .content()
        .contains(
            Shell.run("sha256sum", made.getFirst()).ok().substring(0, 64),
            "\"https://example.org/pcc/pcc-",
            "bin: bin/kubectl-pcc");
    List<Object> bare = List.of("env", "-i", "-C", "/", "PATH=/usr/bin:/bin");
    Path link =
        Files.createSymbolicLink(out.resolve("kubectl-pcc"), home.resolve("bin/kubectl-pcc"));
    assertThat(Shell.run(bare, link, "--help").ok()).contains("kubectl pcc", "doctor");
    assertThat(Shell.run(bare, "JDK_JAVA_OPTIONS=-XX:AOTMode=on", link, "--version").ok())
        .as("with its ahead-of-time cache")
        .startsWith("pcc ");
    Path origin = rig.directory("origin");
    Path point = rig.path("mount");
    Shell.run(
            bare,
            home.resolve("bin/pcc"),
            "mount",
            origin,
            point,
            "--cache",
            rig.path("cache"),
            RW_NO_AUTO_RESTORE,
            "--metrics",
            "127.0.0.1:" + Rig.freePort())
        .ok();
    try {
      Shell.bash("echo shipped > \"$1/file\"", point);
    } finally {
      Shell.run(bare, home.resolve("bin/pcc"), "umount", point).ok();
    }
    assertThat(origin.resolve("file")).hasContent("shipped");
  }

  @Test
  void eachAlertFiresWhenItShouldAndOnlyThen() throws IOException {
    Requirements.program("promtool");
    Path cases = Shell.CHECKOUT.resolve("e2e/src/test/resources/alerts-test.yaml");
    Shell.run("promtool", "test", "rules", cases).ok();
    assertThat(
            Files.readAllLines(Shell.CHECKOUT.resolve("charts/pcc/files/alerts.yaml")).stream()
                .filter(line -> line.contains("- alert: ")))
        .isNotEmpty()
        .allSatisfy(
            line ->
                assertThat(cases).content().contains(line.strip().replace("alert:", "alertname:")));
  }

  @Test
  void theDashboardIsWhatItsProgramPrints() {
    Requirements.program("go");
    Path program = Shell.CHECKOUT.resolve("deploy/dashboard");
    assertThat(Shell.run("gofmt", "-l", program).ok()).isEmpty();
    assertThat(Shell.CHECKOUT.resolve("charts/pcc/files/dashboard.json"))
        .as("see docs/testing.md")
        .hasContent(Shell.runFor(Duration.ofMinutes(10), "go", "run", "-C", program, ".").ok());
  }
}
