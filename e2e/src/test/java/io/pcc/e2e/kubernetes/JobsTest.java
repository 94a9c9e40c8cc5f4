package io.pcc.e2e.kubernetes;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.kubernetes.rig.ClusterFixture;
import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.e2e.kubernetes.rig.Pod;
import io.pcc.e2e.kubernetes.rig.Tenant;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.parallel.ResourceAccessMode;
import org.junit.jupiter.api.parallel.ResourceLock;

@Order(ClusterTest.LATE)
class JobsTest extends ClusterTest {
  @Test
  @ResourceLock(value = LINK, mode = ResourceAccessMode.READ)
  void aPodsFilesAreFetchedAtItsStartAndRestoredAndFreedAtItsEnd() {
    Tenant tenant =
        tenant("job").withBackend(Tenant.NO_AUTO_RESTORE + ", accessLog: true").cachingWrites();
    fixture
        .probe(fixture.a)
        .sh(
            "cd /mnt/origin/job; mkdir -p train/deep; for name in train/a train/deep/b train/shared other; do head -c 2097152 /dev/urandom > $name; done");
    Pod neighbour = tenant.start("neighbour", fixture.a, "data");
    String yaml =
        tenant.podYaml(
            "trainer",
            fixture.a,
            "data', pcc.io/attach: 'train/**', pcc.io/on-exit: 'detach",
            tenant.claim());
    Pod trainer = tenant.start("trainer", yaml).awaitReady();
    kubectl.apply(yaml).ok();
    Eventually.passes(
        () ->
            assertThat(kubectl.pcc("report", "trainer", "-n", "job").ok())
                .contains("3 of 3 files (6.0 MiB), done"));
    assertThat(attached(fixture.a, "job:"))
        .containsExactly("train/a", "train/deep/b", "train/shared");
    trainer.sh(
        "cd /data; cat train/a train/a train/deep/b other > /dev/null; echo result > model.pt");
    neighbour.awaitReady().sh("cat /data/train/shared > /dev/null");
    assertThat(tenant.sizeAtOrigin(fixture.a, "model.pt")).isZero();

    trainer.delete();
    Eventually.passes(
        () -> assertThat(attached(fixture.a, "job:")).containsExactly("train/shared"));
    assertThat(tenant.sizeAtOrigin(fixture.a, "model.pt")).isEqualTo(7);
    Eventually.passes(
        () -> {
          JsonNode report = kubectl.pccJson("report", "pod/trainer", "-n", "job").get(0);
          assertThat(
                  Stream.of("running", "hitRate", "opens", "uniqueFiles")
                      .map(field -> report.get(field).asText()))
              .containsExactly("false", "0.75", "5", "4");
          assertThat(report.get("fetchedBytes").asLong()).isEqualTo(8 * Data.MIB);
        });
    assertRefused(kubectl.pcc("report", "absent", "-n", "job"), "no agent has a report");
    assertThat(
            kubectl.run("-n", ClusterFixture.SYSTEM, "logs", fixture.agent(fixture.a).name()).ok())
        .contains("{\"backend\":\"job\",\"pod\":\"job/trainer\",\"path\":\"model.pt\",\"size\":7,");

    aBackendIsTracedWithNoRemount(tenant, neighbour);
    neighbour.delete();
    aNodeWhoseCacheNamesAnotherOriginServesOnceThatIsConfirmed(tenant);
  }

  private void aBackendIsTracedWithNoRemount(Tenant tenant, Pod pod) {
    String trace = "DEBUG /backends/job: OPEN /other ";
    String agent = fixture.agent(fixture.a).name();
    assertThat(kubectl.run("-n", ClusterFixture.SYSTEM, "logs", agent).ok()).doesNotContain(trace);
    tenant.patch("{\"logLevel\": \"Debug\"}");
    Eventually.passes(
        () -> {
          pod.sh("cat /data/other > /dev/null");
          assertThat(kubectl.run("-n", ClusterFixture.SYSTEM, "logs", agent).ok()).contains(trace);
        });
    assertRefused(
        fixture.agent(fixture.a).exec("pcc log-level /backends/job info"), "the operator sets");
    tenant.patch("{\"logLevel\": null}");
    Eventually.passes(
        () ->
            assertThat(fixture.agent(fixture.a).sh("pcc log-level /backends/job"))
                .isEqualTo("info"));
  }

  private void aNodeWhoseCacheNamesAnotherOriginServesOnceThatIsConfirmed(Tenant tenant) {
    fixture.probe(fixture.a).sh("printf 'mark %032d\\n' 0 >> /mnt/nvme/pcc/job/format");
    tenant.patch("{\"revalidate\": \"4s\"}"); // makes an idle node remount
    Pattern advice = Pattern.compile("kubectl pcc same-origin BACKEND (\\w+)");
    Eventually.passes(() -> assertThat(tenant.status().toString()).containsPattern(advice));
    String code = advice.matcher(tenant.status().toString()).results().toList().getFirst().group(1);

    kubectl.pcc("same-origin", "job", "c000000000000").ok();
    kubectl.pcc("same-origin", "job", code).ok();
    assertThat(tenant.pod("after", fixture.a).sh("cat /data/model.pt")).isEqualTo("result");
  }

  @Test
  @ResourceLock(value = LINK, mode = ResourceAccessMode.READ)
  void aWarmUpFillsItsNodesDrawsPodsToThemAndKeepsToItsNamespacesQuota() {
    Tenant tenant = tenant("warm");
    Tenant greedy = tenant("greedy");
    fixture.claim("warm", "warm");
    kubectl
        .apply(
            tenant
                .backend(
                    "persistentVolumeClaim: {namespace: warm, name: warm}",
                    "allowedNamespaces: [warm, greedy], quotas: {warm: 9Mi}, warmupBandwidth: 50Mi")
                .replace("/pcc]", "/pcc], size: 20Mi, eviction: LRU"))
        .ok();
    fixture
        .probe(fixture.b)
        .sh(
            "cd /mnt/origin/warm; for set in train more big; do mkdir $set; for name in 1 2 3 4; do head -c 2097152 /dev/urandom > $set/$name; done; done");
    Pod hog = greedy.start("hog", greedy.podYaml("hog", fixture.b, "data=warm", "emptyDir: {}"));
    assertRefused(kubectl.apply(warmup("wrong", "'../etc'")), "spec.paths", "'..'");
    kubectl.apply(warmup("train", "'train/*'")).ok();
    kubectl.awaitReady("-n", "warm", "cachewarmup/train");
    assertThat(kubectl.run("-n", "warm", "get", "cachewarmup").ok())
        .containsPattern("train +warm +True +1/1 +100%");
    assertThat(
            kubectl
                .get("-n", "warm", "cachewarmup", "train")
                .at("/status/nodes/0/doneBytes")
                .asLong())
        .isEqualTo(8 * Data.MIB);
    kubectl.awaitReady("pccbackend/warm"); // the warm-up waited only for its own node
    assertThat(attached(fixture.a, "warm:")).isEmpty();

    Pod drawn =
        tenant
            .start(
                "drawn",
                tenant.podYaml("drawn", null, "data', pcc.io/warmup: 'train", tenant.claim()))
            .awaitReady();
    assertThat(drawn.get().at("/spec/nodeName").asText()).isEqualTo(fixture.b);
    assertThat(
            drawn
                .get()
                .findValue("preferredDuringSchedulingIgnoredDuringExecution")
                .get(0)
                .toString())
        .contains(fixture.b, "100");

    hog.awaitReady().sh("cat /data/more/* /data/big/* > /dev/null");
    assertThat(tenant.stats(fixture.b).at("/counters/evictions").asLong()).isPositive();
    assertThat(attached(fixture.b, "warm:train"))
        .as("no other namespace pushes them out")
        .hasSize(4);

    hog.delete();
    kubectl.pcc("detach", "-r", "warm:more", "warm:big").ok();
    drawn.sh("cat /data/more/1 /data/more/2 > /dev/null");
    assertThat(attached(fixture.b, "warm:"))
        .as("a namespace makes room among its own")
        .hasSize(4)
        .contains("more/1", "more/2");
    assertThat(kubectl.pcc("status", "warm", "-o", "wide").ok())
        .containsPattern(fixture.b + " +warm +8.0 MiB +9.0 MiB");

    kubectl.apply(warmup("too-much", "big, more")).ok();
    Eventually.passes(
        () ->
            assertThat(
                    kubectl
                        .get("-n", "warm", "cachewarmup", "too-much")
                        .at("/status/conditions/0")
                        .toString())
                .contains("False", "the files take 16.0 MiB, and there is room for 9.0 MiB"));
    kubectl.run("-n", "warm", "delete", "cachewarmups", "--all").ok();
  }

  private String warmup(String name, String paths) {
    return "---\n{apiVersion: pcc.io/v1alpha1, kind: CacheWarmup, metadata: {name: %s, namespace: warm}, spec: {backend: warm, paths: [%s], nodeNames: [%s]}}"
        .formatted(name, paths, fixture.b);
  }

  private List<String> attached(String node, String place) {
    return kubectl
        .pccJson("state", "-r", place, "--node", node)
        .valueStream()
        .filter(file -> !file.get("type").asText().equals("none"))
        .map(file -> file.get("path").asText())
        .sorted()
        .toList();
  }
}
