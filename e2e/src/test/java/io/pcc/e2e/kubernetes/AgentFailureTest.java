package io.pcc.e2e.kubernetes;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.kubernetes.rig.ClusterFixture;
import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.e2e.kubernetes.rig.NamespaceCluster;
import io.pcc.e2e.kubernetes.rig.Pod;
import io.pcc.e2e.kubernetes.rig.SerialClusterTest;
import io.pcc.e2e.kubernetes.rig.StallingOrigin;
import io.pcc.e2e.kubernetes.rig.Tenant;
import io.pcc.e2e.kubernetes.rig.Writer;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.util.List;
import java.util.function.Supplier;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.Assumptions;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;

/** One writer keeps running through all of these tests, until its node is drained. */
@Order(ClusterTest.LATE + 1)
class AgentFailureTest extends SerialClusterTest {
  private Tenant tenant;
  private Writer writer;
  private Pod neighbour;

  @BeforeAll
  void startWriter() throws IOException {
    fixture = ClusterFixture.get();
    tenant = new Tenant(fixture, "kept").withBackend(Tenant.NO_AUTO_RESTORE).cachingWrites();
    writer = Writer.start(tenant, "writer", fixture.a);
    neighbour = tenant.pod("neighbour", fixture.b);
    writer.pod().awaitReady();
    Eventually.until(() -> tenant.stats(fixture.a).get("kept").asBoolean());
    assertWriterContinues();
  }

  @AfterAll
  void closeTenant() {
    tenant.close();
  }

  @Test
  @Order(1)
  void aSubPathGoesOnWorkingWhenItsAgentIsKilled() {
    fixture.killAgent(fixture.a);
    assertWriterContinues();
    assertThat(fixture.residentMebibytes(fixture.keeper(fixture.a))).isLessThan(48);
  }

  @Test
  @Order(2)
  void aHungOriginHoldsUpNoOtherBackendAndOnlyOnACordonedNodeTheReleaseOfItsOwnVolume() {
    Assumptions.assumeTrue(
        fixture.cluster instanceof NamespaceCluster, "this test needs an origin that it can hang");
    StallingOrigin origin = ((NamespaceCluster) fixture.cluster).stallingOrigin();
    Tenant hung = tenant("hung");
    Tenant fresh = tenant("fresh");
    kubectl
        .apply(
            hung.backend(
                "hostPath: {path: " + StallingOrigin.ON_NODES + "}",
                Tenant.NO_AUTO_RESTORE + ", allowedNamespaces: [hung]"))
        .ok();
    hung.cachingWrites();
    Pod stayer =
        hung.start("stayer", hung.podYaml("stayer", fixture.b, "data=hung", "emptyDir: {}"));
    Pod leaver =
        hung.start(
            "leaver",
            hung.podYaml(
                "leaver", fixture.b, "data=hung', pcc.io/on-exit: 'detach", "emptyDir: {}"));
    leaver.awaitReady().sh("echo only-copy > /data/model.pt");
    stayer.awaitReady();
    String agent = fixture.agent(fixture.b).name();

    origin.hang();
    try {
      kubectl.run("cordon", fixture.b).ok();
      kubectl.run("-n", hung.name, "delete", "pod", leaver.name(), "--wait=false").ok();
      fresh.withBackend("", fixture.b).pod("new", fixture.b).sh("echo x > /data/file");
      Eventually.passes(
          () ->
              assertThat(hung.status().get("nodes").findValuesAsText("message"))
                  .isNotEmpty()
                  .allMatch(message -> message.contains("doesn't answer")));
      Eventually.passes(
          () ->
              assertThat(kubectl.run("-n", ClusterFixture.SYSTEM, "logs", agent).ok())
                  .contains("pod hung/leaver are not yet detached"));
      assertThat(fixture.httpGet(agent, "q/health/ready")).contains("UP");
      assertThat(fixture.httpGet(agent, "metrics"))
          .containsPattern("pcc_dirty_files\\{backend=\"hung\".* 1.0")
          .contains("backend=\"fresh\"");
      assertWriterContinues();
      assertThat(fixture.probe(fixture.b).sh("cat /proc/1/mountinfo"))
          .as("a cordoned node keeps the volume")
          .contains(leaver.get().at("/metadata/uid").asText() + "/volumes/kubernetes.io~csi");

      kubectl.run("uncordon", fixture.b).ok();
      leaver.awaitGone();
      fixture.killAgent(fixture.b);
      assertWriterContinues();
    } finally {
      origin.resume();
      kubectl.run("uncordon", fixture.b).ok();
    }
    assertThat(stayer.sh("cat /data/model.pt")).isEqualTo("only-copy");
    kubectl.pcc("restore", "-r", "hung:").ok();
    assertThat(Shell.run("cat", origin.client().resolve("model.pt")).ok()).isEqualTo("only-copy");
  }

  @Test
  @Order(3)
  void aRollingUpgradeOfAgentsAndOperatorsGivesAWriterNoError() {
    List<Pod> old = fixture.pccPods();
    Pod keeper = fixture.keeper(fixture.a);
    // From here on, every certificate expires within the tests that follow.
    fixture.upgrade("image.tag=" + fixture.cluster.nextTag(), "certificateLifetime=1m");
    assertThat(fixture.pccPods()).hasSameSizeAs(old).doesNotContainAnyElementsOf(old);
    assertThat(fixture.keeper(fixture.a)).isEqualTo(keeper);
    assertThat(kubectl.describe("pccbackend", tenant.name)).doesNotContain("AnchorRefused");
    assertWriterContinues();
  }

  @Test
  @Order(4)
  void aDrainEndsOnceItsWritersHaveStoppedAndAllThatTheyWroteIsRestored() {
    int acknowledged = writer.awaitProgress();
    assertThat(tenant.pod("late", fixture.a).sh("head -n " + acknowledged + " /data/writer/log"))
        .hasLineCount(acknowledged);
    assertThat(tenant.sizeAtOrigin(fixture.a, "writer/log")).isZero();
    try {
      kubectl.run("drain", fixture.a, "--force", "--pod-selector=writes", "--timeout=120s").ok();
      assertThat(
              Integer.parseInt(
                  fixture
                      .probe(fixture.a)
                      .sh(
                          "cd /mnt/origin/kept/writer; (seq $(cat last); echo ended) | cmp - log; cat last")))
          .isGreaterThanOrEqualTo(acknowledged);
    } finally {
      kubectl.run("uncordon", fixture.a).ok();
    }
    neighbour.sh("flock -n /data/writer/lock true");
  }

  @Test
  @Order(5)
  void withTheKeeperDeadTooANewAgentRestoresWhatWasLeftAndThenLetsWaitingPodsIn() {
    String frozen = "persistentVolumeClaim: {claimName: kept, readOnly: true}";
    Pod reader = tenant.start("reader", tenant.podYaml("reader", fixture.a, "data", frozen));
    Pod old = tenant.pod("old", fixture.a);
    reader.awaitReady();
    old.sh("echo kept > /data/dirty");
    String keeper = fixture.runOnNodeOf(fixture.keeper(fixture.a), "echo $pid");
    fixture.runOnNodeOf(fixture.agent(fixture.a), "kill -9 $pid " + keeper);
    kubectl.run("taint", "node", fixture.a, "pcc.io/agent-not-ready:NoSchedule").ok();
    Pod early = tenant.start("early", fixture.a, "data");
    assertThat(early.awaitReady().sh("cat /data/dirty")).isEqualTo("kept");
    Eventually.until(() -> tenant.sizeAtOrigin(fixture.a, "dirty") == 5);
    Eventually.passes(
        () -> assertThat(kubectl.get("node", fixture.a).get("spec").has("taints")).isFalse());

    // What the old pods' containers see if they restart.
    assertThat(onVolumeOf(old, "cat dirty; touch dirty").ok()).isEqualTo("kept");
    assertRefused(onVolumeOf(reader, "cat dirty; touch dirty"), "Read-only file system");
  }

  @Test
  @Order(6)
  void anUpgradeReplacesNoAgentWhileOneRunsThatHasNoKeeper() {
    Supplier<String> upgrade =
        () ->
            kubectl
                .command(
                    "helm",
                    "upgrade",
                    "pcc",
                    "charts/pcc",
                    "-n",
                    ClusterFixture.SYSTEM,
                    "--dry-run=server")
                .ok();
    assertThat(upgrade.get()).contains("type: RollingUpdate");
    Pod early = new Pod(kubectl, ClusterFixture.SYSTEM, "keeperless");
    kubectl
        .run(
            "-n",
            ClusterFixture.SYSTEM,
            "run",
            early.name(),
            "--image=busybox:1.37",
            "--labels=pcc.io/role=agent",
            "--overrides={\"spec\": {\"schedulingGates\": [{\"name\": \"pcc.io/test\"}]}}")
        .ok();
    try {
      assertThat(upgrade.get()).contains("name: pcc-agent").doesNotContain("type: RollingUpdate");
    } finally {
      early.delete();
    }
  }

  /** The other node sees the writer's latest round, and can't acquire its lock. */
  private void assertWriterContinues() {
    int round = writer.awaitProgress();
    assertThat(Integer.parseInt(neighbour.sh("cat /data/writer/last")))
        .isGreaterThanOrEqualTo(round);
    assertThat(neighbour.sh("exec 4< /data/writer/lock; flock -n 4 || echo held"))
        .isEqualTo("held");
  }

  private Shell.Result onVolumeOf(Pod pod, String script) {
    return fixture
        .probe(fixture.a)
        .exec(
            "cd /proc/1/root/var/lib/kubelet/pods/$1/volumes/*csi/data/mount; " + script,
            pod.get().at("/metadata/uid").asText());
  }
}
