package io.pcc.e2e.kubernetes;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.cli.leader.LeaderClient;
import io.pcc.e2e.kubernetes.rig.ClusterFixture;
import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.e2e.kubernetes.rig.Pod;
import io.pcc.e2e.kubernetes.rig.Tenant;
import io.pcc.e2e.rig.Shell;
import io.pcc.proto.admin.LeasesRequest;
import io.pcc.proto.admin.SpreadRequest;
import io.pcc.transport.Address;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.parallel.ResourceAccessMode;
import org.junit.jupiter.api.parallel.ResourceLock;

@Order(ClusterTest.LATE)
class PluginTest extends ClusterTest {
  @Test
  @ResourceLock(value = LINK, mode = ResourceAccessMode.READ)
  void eachVerbWorksOnTheChosenNodesAndStatusAndExplainShowIt() {
    Tenant tenant =
        tenant("verbs")
            .withBackend(Tenant.NO_AUTO_RESTORE + ", bypass: ['fname=*.lock']")
            .rule("models", "verbs", "fname=*.pt&uid=0", "ReadWrite", 5);
    Pod writer = tenant.pod("writer", fixture.a);
    kubectl.awaitReady("pccbackend/verbs");
    writer.sh(
        "cd /data; mkdir set; head -c 3000000 /dev/urandom > set/a; echo b > \"set/$1\"; echo model > model.pt",
        "b $(x)\n");

    assertThat(kubectl.pcc("attach", "-r", "verbs:set").ok())
        .startsWith("attached 2 files (2.9 MiB) on 2 nodes");
    assertThat(states("detach", "verbs:/set/a", "--node", fixture.a))
        .containsExactly(fixture.a + " none");
    assertThat(states("state", "verbs:set/a"))
        .containsExactly(fixture.a + " none", fixture.b + " readonly");
    String onB =
        "kubernetes.io/hostname="
            + kubectl
                .get("node", fixture.b)
                .at("/metadata/labels")
                .get("kubernetes.io/hostname")
                .asText();
    assertThat(states("pin", "verbs:set/b $(x)\n", "-l", onB))
        .containsExactly(fixture.b + " readonly pinned");
    assertThat(states("unpin", "-r", "verbs:", "-l", onB))
        .hasSize(3)
        .noneMatch(state -> state.contains("pinned"));

    JsonNode node = kubectl.pccJson("status", "verbs").at("/backends/0/nodes/0");
    assertThat(node.get("dirtyBytes").asLong()).isEqualTo(6);
    assertThat(node.get("oldestDirtyMillis").asLong()).isPositive();
    assertThat(kubectl.pcc("top", "verbs", "--count=2", "--interval=200ms").ok())
        .contains("in the last")
        .containsPattern("verbs +" + fixture.a + " +Serving +1 .* 6 B .* 0 B/s");
    assertThat(kubectl.pcc("leases", "verbs:model.pt").ok())
        .containsPattern("write +" + fixture.a + " +/model.pt")
        .doesNotContain("/set");
    assertThat(kubectl.pcc("explain", "verbs:model.pt", "-n", "verbs").ok())
        .containsPattern("models .* matches")
        .containsPattern(fixture.a + " +readwrite +yes")
        .contains("fails on fname=*.lock");
    assertThat(kubectl.pcc("-n", "verbs", "explain", "verbs:new.pt", "--uid=7", "-o", "yaml").ok())
        .contains("exists: false", "- \"uid=0\"", "No rule matches");

    assertThat(tenant.sizeAtOrigin(fixture.a, "model.pt")).isZero();
    assertThat(kubectl.pcc("restore", "-r", "verbs").ok()).startsWith("restored 1 file");
    assertThat(tenant.sizeAtOrigin(fixture.a, "model.pt")).isEqualTo(6);

    Shell.Result partial =
        kubectl.pcc("state", "verbs:absent", "verbs:model.pt", "nowhere:a", "--node", fixture.b);
    assertRefused(
        partial,
        "verbs:absent on " + fixture.b + ": No such file",
        "there is no PccBackend 'nowhere'");
    assertThat(partial.out()).contains("verbs:model.pt");
    assertRefused(kubectl.pcc("attach", "--rw", "verbs:model.pt"), "--node");
    assertRefused(kubectl.pcc("status", "--node", "absent"), "no node 'absent'");
    assertThat(kubectl.pcc("status", "-l", "a in (").exit()).isEqualTo(2);
    assertRefused(kubectl.pcc("status", "--context", "absent"), "absent");
    assertRefused(kubectl.pcc("release", "verbs", "--node", fixture.a, "--force"), "is alive");
    assertThat(
            kubectl
                .command("bash", "-c", "PATH=$PWD:$PATH kubectl __complete pcc explain ver")
                .ok())
        .startsWith("verbs:\n:6");
  }

  @Test
  void theRoleDecidesWhatAUserMayDo() throws Exception {
    tenant("roles").withBackend("");
    kubectl.awaitReady("pccbackend/roles");
    for (String role : List.of("viewer", "admin")) {
      kubectl
          .run(
              "-n",
              ClusterFixture.SYSTEM,
              "create",
              "rolebinding",
              "test-" + role,
              "--role=pcc-" + role,
              "--user=" + role)
          .ok();
    }
    assertRefused(kubectl.pcc("status", "--as", "stranger"), "needs the Role pcc-viewer");
    assertThat(kubectl.pcc("status", "roles", "--as", "viewer").ok()).contains("roles");
    assertRefused(kubectl.pcc("detach", "-r", "roles:", "--as=viewer"), "needs the Role pcc-admin");
    assertThat(kubectl.pcc("--as=admin", "detach", "-r", "roles:").ok())
        .startsWith("detached 0 files");

    // The leader checks authorization itself, whatever a client does.
    String authorities =
        kubectl
            .get("-n", ClusterFixture.SYSTEM, "configmap", "pcc-trust")
            .get("data")
            .get("ca.crt")
            .asText();
    Process forward =
        kubectl.start(
            "-n",
            ClusterFixture.SYSTEM,
            "port-forward",
            "--address=127.0.0.1",
            fixture.leader().name(),
            ":7419");
    try {
      Address local = Address.parse(forward.inputReader(UTF_8).readLine().split(" ", -1)[2]);
      SpreadRequest.Builder detach = SpreadRequest.newBuilder();
      detach
          .getTaskBuilder()
          .setBackend("roles")
          .getApplyBuilder()
          .setVerb(io.pcc.proto.control.Verb.VERB_DETACH);
      for (Map.Entry<String, String> refusal :
          Map.of(
                  token("pcc-viewer", "pcc.io/admin"),
                  "needs the role pcc-admin",
                  token("pcc-admin", "pcc.io"),
                  "doesn't accept",
                  token("default", "pcc.io/admin"),
                  "neither",
                  "",
                  "missing")
              .entrySet()) {
        try (LeaderClient leader =
            new LeaderClient(local, authorities, refusal.getKey(), () -> {})) {
          assertThatThrownBy(() -> leader.spread(detach.build(), _ -> {}))
              .hasMessageContaining(refusal.getValue());
          assertThatThrownBy(
                  () -> leader.call(stub -> stub.release(LeasesRequest.getDefaultInstance())))
              .hasMessageContaining(refusal.getValue());
        }
      }
    } finally {
      forward.destroyForcibly();
    }
  }

  @Test
  void theDoctorFindsAnOutsiderAndEitherVersionOfAConflictIsKept() {
    Tenant tenant = tenant("clash").withBackend(Tenant.NO_AUTO_RESTORE).cachingWrites();
    Pod other = tenant.start("other", fixture.b, "data");
    Pod outsider = tenant.start("outsider", fixture.a, null);
    Pod writer = tenant.pod("writer", fixture.a);
    List.of(other, outsider).forEach(Pod::awaitReady);
    assertThat(kubectl.pcc("doctor").out())
        .containsPattern("warning +outsiders +pod clash/outsider: .*\n +remedy: name it in")
        .containsPattern("ok +webhook +the API server reaches it")
        .containsPattern("ok +CSI driver")
        .contains("kernel", "passthrough", "cache disk");

    writer.sh("cd /data; for name in a b c; do echo node > $name; chmod 640 $name; done");
    outsider.sh("cd /data; for name in a b c; do echo outsider > $name; done");
    assertRefused(kubectl.pcc("restore", "-r", "clash:"), "conflict");
    assertThat(kubectl.pccJson("conflicts", "clash").findValuesAsText("path"))
        .containsExactlyInAnyOrder("a", "b", "c");
    assertThat(kubectl.pcc("status", "clash").ok()).contains("3 conflicts");
    List.of(other, writer).forEach(pod -> assertThat(pod.sh("cat /data/a")).isEqualTo("outsider"));
    Map.of("a", "node", "b", "origin", "c", "both")
        .forEach(
            (file, version) -> kubectl.pcc("conflicts", "clash:" + file, "--keep", version).ok());
    List.of(other, writer)
        .forEach(
            pod ->
                assertThat(pod.sh("cd /data; cat *; stat -c %a a"))
                    .isEqualTo("node\noutsider\noutsider\nnode\n640"));
    assertThat(kubectl.pcc("conflicts", "clash").ok()).isEqualTo("no conflicts");
  }

  @Test
  void anOutsidersChangeInATrustedDirectoryShowsOnEveryNodeAfterARefresh() {
    Tenant tenant =
        tenant("trust")
            .withBackend("revalidate: 100ms, revalidateUnder: {set: 1h}")
            .cachingWrites();
    Pod outsider = tenant.start("outsider", fixture.a, null);
    List<Pod> readers =
        List.of(tenant.start("one", fixture.a, "data"), tenant.start("two", fixture.b, "data"));
    outsider.awaitReady();
    readers.forEach(Pod::awaitReady);
    // The pause ends the second check of a file that has only just changed.
    outsider.sh("cd /data; mkdir set; echo old | tee set/f > f; sleep 3");
    readers.forEach(pod -> assertThat(pod.sh("cd /data; cat set/f f")).isEqualTo("old\nold"));

    outsider.sh("cd /data; echo new | tee set/f > f; sleep 2");
    readers.forEach(pod -> assertThat(pod.sh("cd /data; cat set/f f")).isEqualTo("old\nnew"));
    kubectl.pcc("refresh", "trust:set").ok();
    readers.forEach(pod -> assertThat(pod.sh("cat /data/set/f")).isEqualTo("new"));
  }

  private List<String> states(Object... command) {
    return kubectl
        .pccJson(command)
        .valueStream()
        .map(
            file ->
                file.get("node").asText()
                    + " "
                    + file.get("type").asText()
                    + (file.get("pinned").asBoolean() ? " pinned" : ""))
        .toList();
  }

  private String token(String account, String audience) {
    return kubectl
        .run("-n", ClusterFixture.SYSTEM, "create", "token", account, "--audience=" + audience)
        .ok();
  }
}
