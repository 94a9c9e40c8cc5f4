package io.pcc.e2e.kubernetes;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.kubernetes.rig.ClusterFixture;
import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.e2e.kubernetes.rig.Pod;
import io.pcc.e2e.kubernetes.rig.Tenant;
import io.pcc.e2e.rig.Eventually;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;

@Order(ClusterTest.LATE)
class RefusalTest extends ClusterTest {
  @Test
  void eachMistakeShowsItsCause() {
    Tenant tenant = tenant("mistakes");
    assertRefused(
        kubectl.apply(tenant.ruleYaml("bad", "mistakes", "fnmae=*.pt", "ReadOnly", 0)),
        "column 1",
        "fnmae");
    assertRefused(kubectl.apply(tenant.ruleYaml("bad", "mistakes", "*", "Write", 0)), "ReadWrite");
    assertThat(kubectl.apply(tenant.ruleYaml("early", "mistakes", "*", "ReadOnly", 0)).err())
        .contains("there is no PccBackend 'mistakes'");
    Eventually.passes(
        () ->
            assertThat(kubectl.describe("-n", "mistakes", "cacherule", "early"))
                .containsPattern("Warning +UnknownBackend"));
    assertRefused(
        kubectl.apply(tenant.podYaml("p", null, "data", tenant.claim())),
        "no PccBackend has the volume data (claim 'mistakes/mistakes')");
    assertRefused(
        kubectl.apply(tenant.podYaml("p", null, "data=nope", tenant.claim())),
        "there is no PccBackend 'nope'");
    assertRefused(
        kubectl.apply(
            tenant
                .podYaml("p", null, "data", tenant.claim())
                .replace("pcc.io/cache", "pcc.io/cahce")),
        "there is no annotation");
    assertRefused(
        kubectl.apply(
            """
        apiVersion: batch/v1
        kind: Job
        metadata: {name: job, namespace: mistakes}
        spec:
          template:
            metadata: {annotations: {pcc.io/cache: dta}}
            spec: {restartPolicy: Never, containers: [{name: main, image: 'busybox:1.37'}], volumes: [{name: data, emptyDir: {}}]}
        """),
        "the pod has no volume 'dta'; it has 'data'");

    String claim = "persistentVolumeClaim: {namespace: mistakes, name: mistakes}";
    assertRefused(
        kubectl.apply(tenant.backend(claim + ", hostPath: {path: /mnt/x}", "")), "exactly one of");
    assertRefused(
        kubectl.apply(tenant.backend("hostPath: {path: /mnt/x}", "")),
        "allowedNamespaces is required");
    assertRefused(
        kubectl.apply(tenant.backend("hostPath: {path: /etc}", "allowedNamespaces: [a]")),
        "outside the chart's hostRoots");
    assertRefused(
        kubectl.apply(tenant.backend(claim, "restoreAfter: soon")),
        "spec.restoreAfter: 'soon' is not a duration");
    assertRefused(kubectl.apply(tenant.backend(claim, "offline: true")), "only a readOnly backend");
    assertRefused(kubectl.apply(tenant.backend(claim, "durability: Disk")), "Node or Origin");
    assertRefused(
        kubectl.apply(tenant.backend(claim, "").replace("[/mnt/nvme/pcc]", "[/mnt/a, /mnt/a/b]")),
        "overlaps another");
    assertThat(kubectl.apply(tenant.backend(claim, "")).err())
        .contains("the claim mistakes/mistakes doesn't exist");
    Eventually.passes(
        () ->
            assertThat(kubectl.describe("pccbackend", "mistakes"))
                .containsPattern("Warning +ClaimMissing"));
    assertRefused(kubectl.apply(tenant.backend(claim, "readOnly: true")), "readOnly can't change");

    fixture.claim("mistakes", "mistakes");
    kubectl.awaitReady("-n", "mistakes", "cacherule/early", "pccbackend/mistakes");
    assertThat(kubectl.apply(tenant.podYaml("around", fixture.a, null, tenant.claim())).err())
        .contains("around the cache");
    assertRefused(
        kubectl.run("-n", "mistakes", "annotate", "pod", "around", "pcc.io/cache=data"),
        "make the pod anew");
  }

  @Test
  void aNamespaceThatIsNotAllowedGetsNoMountEvenByHand() {
    tenant("private").withBackend("");
    Tenant intruder = tenant("intruder");
    kubectl.awaitReady("pccbackend/private");
    String cause = "namespace 'intruder' is not in the allowedNamespaces of PccBackend private";
    assertRefused(kubectl.apply(intruder.ruleYaml("rule", "private", "*", "ReadWrite", 0)), cause);
    assertRefused(
        kubectl.apply(intruder.podYaml("asks", fixture.a, "data=private", "emptyDir: {}")), cause);
    Pod byHand =
        intruder.start(
            "by-hand",
            intruder.podYaml(
                "by-hand",
                fixture.a,
                null,
                "csi: {driver: pcc.io, volumeAttributes: {backend: private, csi.storage.k8s.io/pod.namespace: private}}"));
    Eventually.passes(
        () -> assertThat(kubectl.describe("-n", "intruder", "pod", "by-hand")).contains(cause));
    assertThat(byHand.get().at("/status/phase").asText()).isEqualTo("Pending");
    assertThat(fixture.probe(fixture.a).sh("grep fuse.pcc /proc/1/mountinfo || true"))
        .doesNotContain(byHand.get().at("/metadata/uid").asText());
  }

  @Test
  void theServiceAccountsCanDoNoMoreThanTheirWork() {
    String agent = "--as=system:serviceaccount:pcc-system:pcc-agent";
    String operator = "--as=system:serviceaccount:pcc-system:pcc-operator";
    kubectl.run(agent, "-n", ClusterFixture.SYSTEM, "get", "lease", "pcc-leader").ok();
    assertRefused(
        kubectl.run(agent, "-n", ClusterFixture.SYSTEM, "get", "secret", "pcc-authority"),
        "Forbidden");
    assertRefused(kubectl.run(agent, "get", "nodes"), "Forbidden");
    assertRefused(
        kubectl.run(operator, "-n", ClusterFixture.SYSTEM, "get", "secrets"), "Forbidden");
    String privileged =
        """
        apiVersion: apps/v1
        kind: DaemonSet
        metadata: {name: pcc-anchor-other, namespace: default}
        spec:
          selector: {matchLabels: {a: b}}
          template:
            metadata: {labels: {a: b}}
            spec: {hostPID: true, containers: [{name: main, image: 'busybox:1.37'}]}
        """;
    assertRefused(
        kubectl.apply(privileged, operator, "--server-side", "--dry-run=server"),
        "an anchor only sleeps");
    assertRefused(
        kubectl.run(
            operator,
            "-n",
            ClusterFixture.SYSTEM,
            "delete",
            "daemonset",
            "pcc-agent",
            "--dry-run=server"),
        "only its anchors");
  }
}
