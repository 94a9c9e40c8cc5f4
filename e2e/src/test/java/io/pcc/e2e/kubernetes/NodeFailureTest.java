package io.pcc.e2e.kubernetes;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.e2e.kubernetes.rig.NamespaceCluster;
import io.pcc.e2e.kubernetes.rig.Pod;
import io.pcc.e2e.kubernetes.rig.Site;
import io.pcc.e2e.kubernetes.rig.Team;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.Shell;
import java.util.List;
import org.junit.jupiter.api.Assumptions;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;

@Order(ClusterTest.LATE + 2)
class NodeFailureTest extends ClusterTest {
  @Test
  void aWriterOnASubPathNoticesNeitherAKilledAgentNorARollingUpgrade() {
    Team team = team("rolling").withBackend(Team.HELD).cachingWrites();
    Pod writer =
        team.start(
                "writer",
                team.podYaml("writer", site.a, "data", team.claim())
                    .replace("mountPath: /data", "mountPath: /data, subPath: part"))
            .awaitReady();
    writer.sh(
        """
    (
      exec 3>> /data/log
      for i in $(seq 100000); do
        [ ! -e /tmp/stop ] || break
        echo $i >&3; echo $i > /data/new; mv /data/new /data/last; sleep 0.1
      done
      echo ended
    ) > /tmp/out 2>&1 < /dev/null &
    """);
    Eventually.until(() -> team.stats(site.a).get("kept").asBoolean());
    long first = team.stats(site.a).get("pid").asLong();

    site.besideProcess(site.agent(site.a), "kill -9 $pid");
    Eventually.passes(() -> assertThat(team.stats(site.a).get("pid").asLong()).isNotEqualTo(first));
    kubectl
        .run(
            "-n",
            Site.SYSTEM,
            "rollout",
            "restart",
            "daemonset/pcc-agent",
            "deployment/pcc-operator")
        .ok();
    for (String part : List.of("daemonset/pcc-agent", "deployment/pcc-operator")) {
      kubectl.run("-n", Site.SYSTEM, "rollout", "status", "--timeout=170s", part).ok();
    }

    writer.sh("ls /data; touch /tmp/stop");
    Eventually.passes(() -> assertThat(writer.sh("cat /tmp/out")).isEqualTo("ended"));
    writer.sh("seq $(cat /data/last) | cmp - /data/log");
    assertThat(team.pod("late", site.a).sh("cat /data/part/last"))
        .isEqualTo(writer.sh("cat /data/last"));
    assertThat(site.residentMebibytes(site.keeper(site.a))).isLessThan(48);
  }

  @Test
  void withTheKeeperDeadTooANewAgentRestoresWhatWasLeftAndThenLetsWaitingPodsIn() {
    Team team = team("restart").withBackend(Team.HELD).cachingWrites();
    Pod old = team.pod("old", site.a);
    old.sh("echo kept > /data/dirty");
    String keeper = site.besideProcess(site.keeper(site.a), "echo $pid");
    site.besideProcess(site.agent(site.a), "kill -9 $pid " + keeper);
    kubectl.run("taint", "node", site.a, "pcc.io/agent-not-ready:NoSchedule").ok();
    Pod early = team.start("early", site.a, "data");
    assertThat(early.awaitReady().sh("cat /data/dirty")).isEqualTo("kept");
    Eventually.until(() -> team.sizeAtOrigin(site.a, "dirty") == 5);
    Eventually.passes(
        () -> assertThat(kubectl.get("node", site.a).get("spec").has("taints")).isFalse());
    old.delete();

    early.sh("echo drained > /data/last");
    assertThat(team.sizeAtOrigin(site.a, "last")).isZero();
    kubectl.run("cordon", site.a).ok();
    try {
      early.delete();
      assertThat(team.sizeAtOrigin(site.a, "last"))
          .as("on a cordoned node, a pod ends once its files are restored")
          .isEqualTo(8);
    } finally {
      kubectl.run("uncordon", site.a).ok();
    }
  }

  @Test
  void aDeadNodeHoldsItsBackendUntilItsNodeIsDeletedAndThenItsFilesAreNamed() {
    Assumptions.assumeTrue(
        site.cluster instanceof NamespaceCluster,
        "this test needs a cluster whose nodes it can switch off");
    NamespaceCluster cluster = (NamespaceCluster) site.cluster;
    String dead =
        site.leader().get().at("/spec/nodeName").asText().equals(site.a) ? site.b : site.a;
    String alive = dead.equals(site.a) ? site.b : site.a;
    Team team = team("lost").withBackend(Team.HELD + ", leaseWait: 2s").cachingWrites();
    Pod reader = team.start("reader", alive, "data");
    Team freed = team("freed").withBackend(Team.HELD).cachingWrites();
    Pod freedReader = freed.start("reader", alive, "data");
    List.of(team.start("writer", dead, "data"), freed.start("writer", dead, "data"))
        .forEach(writer -> writer.awaitReady().sh("echo unique > /data/model.pt"));
    List.of(reader, freedReader).forEach(Pod::awaitReady);
    cluster.powerOff(dead);
    try {
      assertRefused(reader.attempt("cat /data/model.pt"), "Input/output error");
      Eventually.passes(
          () ->
              assertThat(team.condition())
                  .contains("node " + dead, "may have dirty files: /model.pt"));
      Shell.Result status = kubectl.pcc("status", "lost");
      assertRefused(status, "node " + dead);
      assertThat(status.out())
          .containsPattern("lost +" + alive + " +Serving +1")
          .contains("/model.pt");
      assertThat(kubectl.pcc("doctor", "--node", alive).out())
          .contains("kubectl pcc release lost --node " + dead);
      assertThat(kubectl.pcc("release", "lost", "--node", dead).out()).contains("/model.pt");
      assertThat(kubectl.pcc("release", "freed", "--node", dead, "--force").ok())
          .contains("is released");
      assertThat(freedReader.sh("cat /data/model.pt")).isEmpty();
      kubectl.run("delete", "node", dead).ok();
      Eventually.passes(
          () ->
              assertThat(kubectl.describe("pccbackend", "lost"))
                  .containsPattern("DirtyFilesLost.*/model.pt"));
      assertThat(reader.sh("cat /data/model.pt; echo newer > /data/model.pt")).isEmpty();
    } finally {
      cluster.powerOn(dead);
      site.startProbe(dead);
    }
    Eventually.passes(
        () ->
            assertThat(reader.sh("cat /data/model.pt /data/model.pt.pcc-conflict-*"))
                .isEqualTo("newer\nunique"));
    Eventually.passes(
        () ->
            assertThat(kubectl.describe("pccbackend", "lost"))
                .containsPattern("Warning +Conflict"));
    kubectl.awaitReady("-n", Site.SYSTEM, "pods", "--all");
  }
}
