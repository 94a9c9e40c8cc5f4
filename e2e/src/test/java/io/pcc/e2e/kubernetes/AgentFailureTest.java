package io.pcc.e2e.kubernetes;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.e2e.kubernetes.rig.NamespaceCluster;
import io.pcc.e2e.kubernetes.rig.Pod;
import io.pcc.e2e.kubernetes.rig.SerialClusterTest;
import io.pcc.e2e.kubernetes.rig.Site;
import io.pcc.e2e.kubernetes.rig.StallingOrigin;
import io.pcc.e2e.kubernetes.rig.Team;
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
  private Team team;
  private Writer writer;
  private Pod neighbour;

  @BeforeAll
  void startWriter() throws IOException {
    site = Site.get();
    team = new Team(site, "kept").withBackend(Team.HELD).cachingWrites();
    writer = Writer.start(team, "writer", site.a);
    neighbour = team.pod("neighbour", site.b);
    writer.pod().awaitReady();
    Eventually.until(() -> team.stats(site.a).get("kept").asBoolean());
    assertWriterGoesOn();
  }

  @AfterAll
  void closeTeam() {
    team.close();
  }

  @Test
  @Order(1)
  void aSubPathGoesOnWorkingWhenItsAgentIsKilled() {
    site.killAgent(site.a);
    assertWriterGoesOn();
    assertThat(site.residentMebibytes(site.keeper(site.a))).isLessThan(48);
  }

  @Test
  @Order(2)
  void aHungOriginHoldsUpNoOtherBackendAndOnlyOnACordonedNodeTheReleaseOfItsOwnVolume() {
    Assumptions.assumeTrue(
        site.cluster instanceof NamespaceCluster, "this test needs an origin that it can hang");
    StallingOrigin origin = ((NamespaceCluster) site.cluster).stallingOrigin();
    Team hung = team("hung");
    Team fresh = team("fresh");
    kubectl
        .apply(
            hung.backend(
                "hostPath: {path: " + StallingOrigin.ON_NODES + "}",
                Team.HELD + ", allowedNamespaces: [hung]"))
        .ok();
    hung.cachingWrites();
    Pod stayer = hung.start("stayer", hung.podYaml("stayer", site.b, "data=hung", "emptyDir: {}"));
    Pod leaver =
        hung.start(
            "leaver",
            hung.podYaml("leaver", site.b, "data=hung', pcc.io/on-exit: 'detach", "emptyDir: {}"));
    leaver.awaitReady().sh("echo only-copy > /data/model.pt");
    stayer.awaitReady();
    String agent = site.agent(site.b).name();

    origin.hang();
    try {
      kubectl.run("cordon", site.b).ok();
      kubectl.run("-n", hung.name, "delete", "pod", leaver.name(), "--wait=false").ok();
      fresh.withBackend("", site.b).pod("new", site.b).sh("echo x > /data/file");
      Eventually.passes(
          () ->
              assertThat(hung.status().get("nodes").findValuesAsText("message"))
                  .isNotEmpty()
                  .allMatch(message -> message.contains("doesn't answer")));
      Eventually.passes(
          () ->
              assertThat(kubectl.run("-n", Site.SYSTEM, "logs", agent).ok())
                  .contains("pod hung/leaver are not yet detached"));
      assertThat(site.page(agent, "q/health/ready")).contains("UP");
      assertThat(site.page(agent, "metrics"))
          .containsPattern("pcc_dirty_files\\{backend=\"hung\".* 1.0")
          .contains("backend=\"fresh\"");
      assertWriterGoesOn();
      assertThat(site.probe(site.b).sh("cat /proc/1/mountinfo"))
          .as("a cordoned node keeps the volume")
          .contains(leaver.get().at("/metadata/uid").asText() + "/volumes/kubernetes.io~csi");

      kubectl.run("uncordon", site.b).ok();
      leaver.awaitGone();
      site.killAgent(site.b);
      assertWriterGoesOn();
    } finally {
      origin.resume();
      kubectl.run("uncordon", site.b).ok();
    }
    assertThat(stayer.sh("cat /data/model.pt")).isEqualTo("only-copy");
    kubectl.pcc("restore", "-r", "hung:").ok();
    assertThat(Shell.run("cat", origin.client().resolve("model.pt")).ok()).isEqualTo("only-copy");
  }

  @Test
  @Order(3)
  void aRollingUpgradeOfAgentsAndOperatorsGivesAWriterNoError() {
    List<Pod> old = site.ownPods();
    Pod keeper = site.keeper(site.a);
    // From here on, every certificate expires within the tests that follow.
    site.upgrade("image.tag=" + site.cluster.nextTag(), "certificateLifetime=1m");
    assertThat(site.ownPods()).hasSameSizeAs(old).doesNotContainAnyElementsOf(old);
    assertThat(site.keeper(site.a)).isEqualTo(keeper);
    assertThat(kubectl.describe("pccbackend", team.name)).doesNotContain("AnchorRefused");
    assertWriterGoesOn();
  }

  @Test
  @Order(4)
  void aDrainEndsOnceItsWritersHaveStoppedAndAllThatTheyWroteIsRestored() {
    int acknowledged = writer.awaitProgress();
    assertThat(team.pod("late", site.a).sh("head -n " + acknowledged + " /data/writer/log"))
        .hasLineCount(acknowledged);
    assertThat(team.sizeAtOrigin(site.a, "writer/log")).isZero();
    try {
      kubectl.run("drain", site.a, "--force", "--pod-selector=writes", "--timeout=120s").ok();
      assertThat(
              Integer.parseInt(
                  site.probe(site.a)
                      .sh(
                          "cd /mnt/origin/kept/writer; (seq $(cat last); echo ended) | cmp - log; cat last")))
          .isGreaterThanOrEqualTo(acknowledged);
    } finally {
      kubectl.run("uncordon", site.a).ok();
    }
    neighbour.sh("flock -n /data/writer/lock true");
  }

  @Test
  @Order(5)
  void withTheKeeperDeadTooANewAgentRestoresWhatWasLeftAndThenLetsWaitingPodsIn() {
    String frozen = "persistentVolumeClaim: {claimName: kept, readOnly: true}";
    Pod reader = team.start("reader", team.podYaml("reader", site.a, "data", frozen));
    Pod old = team.pod("old", site.a);
    reader.awaitReady();
    old.sh("echo kept > /data/dirty");
    String keeper = site.besideProcess(site.keeper(site.a), "echo $pid");
    site.besideProcess(site.agent(site.a), "kill -9 $pid " + keeper);
    kubectl.run("taint", "node", site.a, "pcc.io/agent-not-ready:NoSchedule").ok();
    Pod early = team.start("early", site.a, "data");
    assertThat(early.awaitReady().sh("cat /data/dirty")).isEqualTo("kept");
    Eventually.until(() -> team.sizeAtOrigin(site.a, "dirty") == 5);
    Eventually.passes(
        () -> assertThat(kubectl.get("node", site.a).get("spec").has("taints")).isFalse());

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
                    "helm", "upgrade", "pcc", "charts/pcc", "-n", Site.SYSTEM, "--dry-run=server")
                .ok();
    assertThat(upgrade.get()).contains("type: RollingUpdate");
    Pod early = new Pod(kubectl, Site.SYSTEM, "keeperless");
    kubectl
        .run(
            "-n",
            Site.SYSTEM,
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
  private void assertWriterGoesOn() {
    int round = writer.awaitProgress();
    assertThat(Integer.parseInt(neighbour.sh("cat /data/writer/last")))
        .isGreaterThanOrEqualTo(round);
    assertThat(neighbour.sh("exec 4< /data/writer/lock; flock -n 4 || echo held"))
        .isEqualTo("held");
  }

  private Shell.Result onVolumeOf(Pod pod, String script) {
    return site.probe(site.a)
        .attempt(
            "cd /proc/1/root/var/lib/kubelet/pods/$1/volumes/*csi/data/mount; " + script,
            pod.get().at("/metadata/uid").asText());
  }
}
