package io.pcc.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;

class LogLevelTest extends RigTest {
  private static final String TAKEOVER = "has taken the mount over";

  @Test
  void rootChangesTheLevelOfARunningMountAndTheNextAgentKeepsIt() throws IOException {
    Path origin = rig.directory("origin");
    PccMount mount = rig.mountWithKeeper(origin, rig.path("cache"), "--log-level", "debug");
    awaitTraceOfOpen(mount, "at-start");

    Shell.Result ofUser = Shell.run(rig.pccAs(1000), "log-level", mount.point, "error");
    assertThat(ofUser.err()).contains("only root may change the log level");
    assertThat(InProcess.pcc("log-level", mount.point).ok()).isEqualTo("debug");

    assertThat(InProcess.pcc("log-level", mount.point, "warning").ok()).isEqualTo("warning");
    open(mount, "unlogged");
    mount.replaceAgent();
    open(mount, "unlogged-too");
    assertThat(InProcess.pcc("log-level", mount.point).ok()).isEqualTo("warning");

    InProcess.pcc("log-level", mount.point, "debug").ok();
    awaitTraceOfOpen(mount, "later");
    assertThat(mount.log()).doesNotContain("unlogged", TAKEOVER);

    mount.replaceAgent();
    awaitTraceOfOpen(mount, "line\nbreak");
    assertThat(mount.log()).contains(TAKEOVER);
  }

  private static void awaitTraceOfOpen(PccMount mount, String name) throws IOException {
    open(mount, name);
    String line = "OPEN /" + name.replace("\n", "\\x0a") + " ";
    Eventually.passes(
        () ->
            assertThat(mount.log().lines())
                .anyMatch(logged -> logged.contains(" DEBUG ") && logged.contains(line)));
  }

  private static void open(PccMount mount, String name) throws IOException {
    Files.writeString(mount.atOrigin(name), "data");
    assertThat(mount.file(name)).hasContent("data");
  }
}
