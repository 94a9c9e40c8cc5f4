package io.pcc.e2e.kubernetes;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.kubernetes.rig.ClusterFixture;
import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.e2e.kubernetes.rig.Pod;
import io.pcc.e2e.kubernetes.rig.SerialClusterTest;
import io.pcc.e2e.kubernetes.rig.Tenant;
import io.pcc.e2e.kubernetes.rig.Writer;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.util.List;
import java.util.function.Supplier;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;

@Order(ClusterTest.LATE + 2)
class OperatorFailureTest extends SerialClusterTest {
  /** Each round needs new leases: it creates a file, and reads the other pod's latest file. */
  private static final String LOAD =
      """
      cd /data; round=0
      until [ -e /tmp/stop ]; do
        round=$((round + 1))
        echo $round > $1-$round; echo $round > $1.tmp; mv $1.tmp $1.last
        if [ -e $2.last ]; then last=$(cat $2.last); [ "$(cat $2-$last)" = "$last" ]; fi
        echo $round > /tmp/next; mv /tmp/next /tmp/round; sleep 0.2
      done
      touch /tmp/done
      """;

  private Tenant tenant;
  private Pod one;
  private Pod two;

  @BeforeAll
  void startPods() throws IOException {
    fixture = ClusterFixture.get();
    tenant =
        new Tenant(fixture, "failover")
            .withBackend(Tenant.NO_AUTO_RESTORE + ", leaseWait: 20s")
            .cachingWrites();
    two = tenant.start("two", fixture.b, "data");
    one = tenant.pod("one", fixture.a);
    two.awaitReady();
  }

  @AfterAll
  void closeTenant() {
    tenant.close();
  }

  @Test
  @Order(1)
  void writeIntentsAreStoredForDirectoriesAndNotForFiles() {
    String empty = records();
    one.sh("mkdir /data/many; echo x > /data/many/first");
    String stored = records();
    assertThat(stored).isNotEqualTo(empty);
    one.sh("for number in $(seq 200); do echo x > /data/many/$number; done");
    assertThat(records()).isEqualTo(stored);
  }

  @Test
  @Order(2)
  void theDoctorFindsABrokenWebhook() {
    String hook =
        "{\"webhooks\": [{\"name\": \"pccbackends.pcc.io\", \"clientConfig\": {\"service\": {\"name\": \"%s\"}}}]}";
    kubectl
        .run("patch", "validatingwebhookconfiguration", "pcc", "-p", hook.formatted("absent"))
        .ok();
    try {
      Eventually.passes(
          () -> {
            Shell.Result doctor = kubectl.pcc("doctor");
            assertThat(doctor.out()).containsPattern("fault +webhook .*absent.*\n +remedy:");
            assertThat(doctor.exit()).isEqualTo(1);
          });
    } finally {
      kubectl
          .run(
              "patch", "validatingwebhookconfiguration", "pcc", "-p", hook.formatted("pcc-webhook"))
          .ok();
    }
  }

  /** A call that waited for a grant for 20 s would fail, and end the load. */
  @Test
  @Order(3)
  void aLeaderThatIsKilledOrFrozenGivesRunningPodsNoError() {
    one.sh("mkdir /data/held; echo kept > /data/held/dirty");
    one.sh("sh -euc \"$1\" sh one two > /tmp/log 2>&1 &", LOAD);
    two.sh("sh -euc \"$1\" sh two one > /tmp/log 2>&1 &", LOAD);
    awaitProgress(one, two);

    fixture.runOnNodeOf(fixture.leader(), "kill -9 $pid");
    awaitProgress(one, two);
    awaitOperators();

    Pod frozen = fixture.leader();
    fixture.runOnNodeOf(frozen, "kill -STOP $pid");
    try {
      awaitProgress(one, two);
      assertThat(fixture.leader()).isNotEqualTo(frozen);
    } finally {
      fixture.runOnNodeOf(frozen, "kill -CONT $pid");
    }
    awaitProgress(one, two);

    for (Pod pod : List.of(one, two)) {
      pod.sh("touch /tmp/stop");
      Eventually.passes(() -> pod.sh("test -e /tmp/done"));
    }
    String check =
        "for round in $(seq $(cat /data/$1.last)); do [ \"$(cat /data/$1-$round)\" = $round ]; done";
    one.sh(check, "two");
    two.sh(check, "one");
    assertThat(tenant.sizeAtOrigin(fixture.a, "held/dirty")).isZero();
    assertThat(two.sh("cat /data/held/dirty")).isEqualTo("kept");
  }

  @Test
  @Order(4)
  void whileTheOperatorIsDownOnlyAnnotatedPodsAreRefusedAndANewAgentAndADrainWaitForIt() {
    Writer writer = Writer.start(tenant, "writer", fixture.b);
    one.sh("mkdir /data/drained; echo last > /data/drained/words");
    writer.pod().awaitReady();
    writer.awaitProgress();
    List<Pod> operators =
        fixture.pccPods().stream().filter(own -> own.name().contains("operator")).toList();
    kubectl
        .run("-n", ClusterFixture.SYSTEM, "scale", "deployment/pcc-operator", "--replicas=0")
        .ok();
    try {
      operators.forEach(Pod::awaitGone);
      fixture.killAgent(fixture.b);
      kubectl.run("cordon", fixture.a).ok();
      kubectl.run("-n", tenant.name, "delete", "pod", one.name(), "--wait=false").ok();
      kubectl.apply(tenant.podYaml("plain", fixture.a, null, "hostPath: {path: /mnt}")).ok();
      assertRefused(
          kubectl.apply(tenant.podYaml("annotated", fixture.a, "data", tenant.claim())),
          "failed calling webhook \"cache.pcc.io\"");
    } finally {
      kubectl
          .run("-n", ClusterFixture.SYSTEM, "scale", "deployment/pcc-operator", "--replicas=2")
          .ok();
      one.awaitGone();
      kubectl.run("uncordon", fixture.a).ok();
    }
    assertThat(tenant.sizeAtOrigin(fixture.a, "drained/words")).isEqualTo(5);
    writer.awaitProgress();
    awaitOperators();
  }

  @Test
  @Order(5)
  void anAuthorityThatIsThrownAwayIsReplacedEverywhere() {
    Supplier<JsonNode> trust =
        () -> kubectl.get("-n", ClusterFixture.SYSTEM, "configmap", "pcc-trust").get("data");
    JsonNode old = trust.get();
    kubectl.patch("{\"data\": null}", "-n", ClusterFixture.SYSTEM, "secret", "pcc-authority").ok();
    Eventually.until(() -> !trust.get().equals(old));
    JsonNode renewed = trust.get().get("ca.crt");
    for (Pod own : fixture.pccPods()) {
      if (own.name().contains("operator")) {
        Eventually.passes(
            () ->
                assertThat(own.sh("while read -r line; do echo \"$line\"; done < /tmp/tls/ca.crt"))
                    .isEqualTo(renewed.asText().strip()));
      }
    }
    awaitOperators();
    tenant("renewed").withBackend("");
    kubectl.awaitReady("pccbackend/renewed");
  }

  private String records() {
    return kubectl
        .run(
            "-n",
            ClusterFixture.SYSTEM,
            "get",
            "configmaps",
            "-l",
            "pcc.io/backend=" + tenant.name,
            "-o",
            "jsonpath={..resourceVersion}")
        .ok();
  }

  private void awaitOperators() {
    Eventually.passes(
        () ->
            assertThat(
                    kubectl
                        .get(
                            "-n",
                            ClusterFixture.SYSTEM,
                            "pods",
                            "-l",
                            "app.kubernetes.io/component=operator")
                        .findValues("containerStatuses"))
                .hasSize(2)
                .allMatch(containers -> containers.at("/0/ready").asBoolean()));
    Eventually.passes(
        () -> kubectl.run("apply", "--dry-run=server", "-f", "deploy/examples/nfs.yaml").ok());
  }

  private static void awaitProgress(Pod... pods) {
    for (Pod pod : pods) {
      String round = "cat /tmp/round 2> /dev/null || echo 0";
      int goal = Integer.parseInt(pod.sh(round)) + 3;
      Eventually.until(
          () -> Integer.parseInt(pod.sh(round)) >= goal || !pod.sh("cat /tmp/log").isEmpty());
      assertThat(pod.sh("cat /tmp/log")).isEmpty();
    }
  }
}
