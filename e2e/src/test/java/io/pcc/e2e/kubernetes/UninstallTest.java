package io.pcc.e2e.kubernetes;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.e2e.kubernetes.rig.Pod;
import io.pcc.e2e.kubernetes.rig.SerialClusterTest;
import io.pcc.e2e.kubernetes.rig.Tenant;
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
    Tenant tenant = tenant("last").withBackend(Tenant.NO_AUTO_RESTORE).cachingWrites();
    Pod pod = tenant.pod("writer", fixture.a);
    pod.sh("echo only-copy > /data/model.pt");
    assertRefused(
        fixture.uninstall(), "PCC stays installed while PccBackend", "kubectl delete pccbackend");

    kubectl.run("delete", "pccbackend", "last", "--cascade=foreground", "--wait=false").ok();
    Eventually.passes(
        () ->
            assertThat(tenant.condition())
                .contains("once no pod uses it: last/writer", "1 dirty file"));
    assertRefused(
        kubectl.apply(tenant.podYaml("late", fixture.a, "data", tenant.claim())),
        "is being deleted");
    assertThat(pod.sh("cat /data/model.pt")).isEqualTo("only-copy");
    assertThat(tenant.sizeAtOrigin(fixture.a, "model.pt")).isZero();
    pod.delete();
    Eventually.passes(() -> assertThat(kubectl.get("pccbackends").get("items")).isEmpty());
    assertThat(tenant.sizeAtOrigin(fixture.a, "model.pt")).isEqualTo(10);

    // These processes have handled the creation and deletion of every backend of the run.
    for (Pod own : fixture.pccPods()) {
      Eventually.passes(
          () -> assertThat(fixture.residentMebibytes(own)).as(own.name()).isLessThan(300));
    }
    for (String node : List.of(fixture.a, fixture.b)) {
      Pod agent = fixture.agent(node);
      Eventually.passes(
          () ->
              assertThat(fixture.runOnNodeOf(agent, "ls -l /proc/$pid/fd; cat /proc/$pid/mounts"))
                  .doesNotContain("-> /dev/fuse", "/mnt/nvme/pcc", "/origins/"));
    }

    fixture.uninstall().ok();
    for (String node : List.of(fixture.a, fixture.b)) {
      Eventually.passes(
          () ->
              assertThat(fixture.probe(node).sh("grep /var/lib /proc/1/mountinfo"))
                  .doesNotContain("fuse.pcc", "local-volume/last"));
      assertThat(fixture.probe(node).sh("ls /mnt/nvme/pcc")).isEmpty();
    }
    theDemoInstallsItAgainAndCleansUp();
  }

  /** In this class because it needs a cluster without PCC. */
  private void theDemoInstallsItAgainAndCleansUp() {
    Shell.Result demo =
        Shell.runFor(
            Duration.ofMinutes(8),
            "env",
            fixture.cluster.environment().entrySet().stream()
                .map(each -> each.getKey() + "=" + each.getValue())
                .toList(),
            "PCC_KUBECONFIG=" + fixture.cluster.environment().get("KUBECONFIG"),
            "PCC_REGISTRY=" + fixture.cluster.environment().get("REGISTRY"),
            "PCC_IMAGE_IS_THERE=1",
            "PCC_CLASSPATH=" + System.getProperty("java.class.path"),
            Shell.CHECKOUT.resolve("e2e/demo"));
    assertThat(demo.ok()).contains("reads it with no data from the origin");
    assertThat(kubectl.run("get", "csidrivers", "-o", "name").ok()).doesNotContain("pcc");
  }
}
