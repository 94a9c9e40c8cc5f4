package io.pcc.e2e.kubernetes;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.e2e.kubernetes.rig.Pod;
import io.pcc.e2e.kubernetes.rig.SerialClusterTest;
import io.pcc.e2e.kubernetes.rig.Team;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.Shell;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;

@Order(ClusterTest.LATE + 4)
class UninstallTest extends SerialClusterTest {
  @Test
  void aBackendGoesOnlyOnceItIsRestoredAndTheChartOnlyAfterThat() {
    Team team = team("last").withBackend(Team.HELD).cachingWrites();
    Pod pod = team.pod("writer", site.a);
    pod.sh("echo only-copy > /data/model.pt");
    assertRefused(
        site.uninstall(), "PCC stays installed while PccBackend", "kubectl delete pccbackend");

    kubectl.run("delete", "pccbackend", "last", "--cascade=foreground", "--wait=false").ok();
    Eventually.passes(
        () ->
            assertThat(team.condition())
                .contains("once no pod uses it: last/writer", "1 dirty file"));
    assertRefused(
        kubectl.apply(team.podYaml("late", site.a, "data", team.claim())), "is being deleted");
    assertThat(pod.sh("cat /data/model.pt")).isEqualTo("only-copy");
    assertThat(team.sizeAtOrigin(site.a, "model.pt")).isZero();
    pod.delete();
    Eventually.passes(() -> assertThat(kubectl.get("pccbackends").get("items")).isEmpty());
    assertThat(team.sizeAtOrigin(site.a, "model.pt")).isEqualTo(10);

    // These processes have handled the creation and deletion of every backend of the run.
    for (Pod own : site.ownPods()) {
      Eventually.passes(
          () -> assertThat(site.residentMebibytes(own)).as(own.name()).isLessThan(300));
    }
    for (String node : List.of(site.a, site.b)) {
      Pod agent = site.agent(node);
      Eventually.passes(
          () ->
              assertThat(site.besideProcess(agent, "ls -l /proc/$pid/fd; cat /proc/$pid/mounts"))
                  .doesNotContain("-> /dev/fuse", "/mnt/nvme/pcc", "/origins/"));
    }

    site.uninstall().ok();
    for (String node : List.of(site.a, site.b)) {
      Eventually.passes(
          () ->
              assertThat(site.probe(node).sh("grep /var/lib /proc/1/mountinfo"))
                  .doesNotContain("fuse.pcc", "local-volume/last"));
      assertThat(site.probe(node).sh("ls /mnt/nvme/pcc")).isEmpty();
    }
    theDemoInstallsItAgainAndCleansUp();
  }

  /** In this class because it needs a cluster without PCC. */
  private void theDemoInstallsItAgainAndCleansUp() {
    Shell.Result demo =
        Shell.runFor(
            Duration.ofMinutes(8),
            "env",
            site.cluster.environment().entrySet().stream()
                .map(each -> each.getKey() + "=" + each.getValue())
                .toList(),
            "PCC_KUBECONFIG=" + site.cluster.environment().get("KUBECONFIG"),
            "PCC_REGISTRY=" + site.cluster.environment().get("REGISTRY"),
            "PCC_IMAGE_IS_THERE=1",
            "PCC_CLASSPATH=" + System.getProperty("java.class.path"),
            Shell.CHECKOUT.resolve("e2e/demo"));
    assertThat(demo.ok()).contains("reads it with no data from the origin");
    assertThat(kubectl.run("get", "csidrivers", "-o", "name").ok()).doesNotContain("pcc");
  }
}
