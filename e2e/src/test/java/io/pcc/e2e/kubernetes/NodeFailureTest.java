package io.pcc.e2e.kubernetes;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.kubernetes.rig.ClusterFixture;
import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.e2e.kubernetes.rig.NamespaceCluster;
import io.pcc.e2e.kubernetes.rig.Pod;
import io.pcc.e2e.kubernetes.rig.SerialClusterTest;
import io.pcc.e2e.kubernetes.rig.Tenant;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.util.List;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.Assumptions;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;

/** One node dies, is deleted, and joins again. Each test continues from the previous one. */
@Order(ClusterTest.LATE + 3)
class NodeFailureTest extends SerialClusterTest {
  private NamespaceCluster cluster;
  private String dead;
  private String alive;
  private Tenant tenant;
  private Pod reader;

  @BeforeAll
  void chooseNodes() throws IOException {
    fixture = ClusterFixture.get();
    Assumptions.assumeTrue(
        fixture.cluster instanceof NamespaceCluster,
        "this test needs a cluster whose nodes it can switch off");
    cluster = (NamespaceCluster) fixture.cluster;
    dead =
        fixture.leader().get().at("/spec/nodeName").asText().equals(fixture.a)
            ? fixture.b
            : fixture.a;
    alive = dead.equals(fixture.a) ? fixture.b : fixture.a;
    tenant =
        new Tenant(fixture, "lost")
            .withBackend(Tenant.NO_AUTO_RESTORE + ", leaseWait: 2s")
            .cachingWrites();
    reader = tenant.start("reader", alive, "data");
  }

  @AfterAll
  void closeTenant() {
    if (tenant != null) {
      tenant.close();
    }
  }

  @Test
  @Order(1)
  void aDeadNodeHoldsItsBackendUntilItsNodeIsDeletedAndThenItsFilesAreNamed() {
    Tenant freed = tenant("freed").withBackend(Tenant.NO_AUTO_RESTORE).cachingWrites();
    Pod freedReader = freed.start("reader", alive, "data");
    List.of(tenant.start("writer", dead, "data"), freed.start("writer", dead, "data"))
        .forEach(writer -> writer.awaitReady().sh("echo unique > /data/model.pt"));
    List.of(reader, freedReader).forEach(Pod::awaitReady);
    cluster.powerOff(dead);
    assertRefused(reader.exec("cat /data/model.pt"), "Input/output error");
    Eventually.passes(
        () ->
            assertThat(tenant.condition())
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
    Eventually.passes(
        () ->
            assertThat(tenant.status().get("nodes").findValuesAsText("name"))
                .containsExactly(alive));
    assertThat(tenant.status().get("lostNodes"))
        .singleElement()
        .satisfies(
            lost -> {
              assertThat(lost.get("name").asText()).isEqualTo(dead);
              assertThat(lost.get("paths")).map(JsonNode::asText).containsExactly("/model.pt");
            });
  }

  @Test
  @Order(2)
  void onANodeThatJoinsAPodWaitsForTheAgentAndNeverSeesAnEmptyDirectory() {
    reader.sh("echo there > /data/set");
    Pod first = new Pod(kubectl, tenant.name, "first");
    String yaml =
        tenant
            .podYaml(first.name(), dead, "data", tenant.claim())
            .replace("'trap exit", "'cat /data/set; trap exit");
    // The API server calls the dead node's replica of the webhook too, until Kubernetes drops it.
    Eventually.passes(() -> kubectl.apply(yaml).ok());
    cluster.powerOff(dead); // in case the previous test failed before powering it off
    cluster.powerOn(dead);
    fixture.startProbe(dead);
    first.awaitReady();
    Eventually.passes(
        () -> assertThat(kubectl.run("-n", "lost", "logs", "first").ok()).isEqualTo("there"));
    assertThat(kubectl.describe("-n", "lost", "pod", "first")).contains("FailedMount");
  }

  @Test
  @Order(3)
  void theFilesOfADeletedNodeThatComesBackAreKeptAsConflicts() {
    Eventually.passes(
        () ->
            assertThat(reader.sh("cat /data/model.pt /data/model.pt.pcc-conflict-*"))
                .isEqualTo("newer\nunique"));
    Eventually.passes(
        () ->
            assertThat(kubectl.describe("pccbackend", "lost"))
                .containsPattern("Warning +Conflict"));
    kubectl.awaitReady("-n", ClusterFixture.SYSTEM, "pods", "--all");
  }

  @Test
  @Order(4)
  void aDirtyFileWhoseBackendWasDeletedMeanwhileStaysOnTheNodeToBeRescued() {
    assertThat(fixture.agent(dead).sh("pcc rescue /mnt/nvme/pcc/freed /mnt/nvme/rescued"))
        .contains("model.pt");
    assertThat(fixture.probe(dead).sh("cat /mnt/nvme/rescued/model.pt")).isEqualTo("unique");
    fixture.probe(dead).sh("rm -r /mnt/nvme/pcc/freed /mnt/nvme/rescued");
  }
}
