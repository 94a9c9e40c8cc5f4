package io.pcc.e2e.kubernetes;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.e2e.kubernetes.rig.Pod;
import io.pcc.e2e.kubernetes.rig.Site;
import io.pcc.e2e.kubernetes.rig.Team;
import io.pcc.e2e.rig.Eventually;
import java.util.List;
import java.util.function.Supplier;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;

@Order(ClusterTest.LATE + 1)
class OperatorFailureTest extends ClusterTest {
  /**
   * Each round needs new grants: it makes a file, and reads the one that the other pod made last.
   */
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

  /** A call that waited for a grant for 20 s would fail, and end the load. */
  @Test
  void aLeaderThatIsKilledOrFrozenGivesRunningPodsNoError() {
    Team team = team("failover").withBackend(Team.HELD + ", leaseWait: 20s").cachingWrites();
    Pod two = team.start("two", site.b, "data");
    Pod one = team.pod("one", site.a);
    two.awaitReady();
    one.sh("mkdir /data/held; echo kept > /data/held/dirty");
    one.sh("sh -euc \"$1\" sh one two > /tmp/log 2>&1 &", LOAD);
    two.sh("sh -euc \"$1\" sh two one > /tmp/log 2>&1 &", LOAD);
    awaitProgress(one, two);

    site.besideProcess(site.leader(), "kill -9 $pid");
    awaitProgress(one, two);
    awaitOperators();

    Pod frozen = site.leader();
    site.besideProcess(frozen, "kill -STOP $pid");
    try {
      awaitProgress(one, two);
      assertThat(site.leader()).isNotEqualTo(frozen);
    } finally {
      site.besideProcess(frozen, "kill -CONT $pid");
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
    assertThat(team.sizeAtOrigin(site.a, "held/dirty")).isZero();
    assertThat(two.sh("cat /data/held/dirty")).isEqualTo("kept");
    awaitOperators();
  }

  @Test
  void writeIntentsAreStoredForDirectoriesAndNotForFiles() {
    Team team = team("intents").withBackend(Team.HELD).cachingWrites();
    Pod pod = team.pod("writer", site.a);
    String empty = records();
    pod.sh("echo x > /data/first");
    String stored = records();
    assertThat(stored).isNotEqualTo(empty);
    pod.sh("for number in $(seq 200); do echo x > /data/$number; done");
    assertThat(records()).isEqualTo(stored);
  }

  @Test
  void whileTheOperatorIsDownOnlyAnnotatedPodsAreRefused() {
    Team team = team("down");
    kubectl.run("-n", Site.SYSTEM, "scale", "deployment/pcc-operator", "--replicas=0").ok();
    try {
      kubectl
          .run(
              "-n",
              Site.SYSTEM,
              "wait",
              "--for=delete",
              "--timeout=120s",
              "pods",
              "-l",
              "app.kubernetes.io/component=operator")
          .ok();
      kubectl.apply(team.podYaml("plain", site.a, null, "hostPath: {path: /mnt}")).ok();
      assertRefused(
          kubectl.apply(team.podYaml("annotated", site.a, "data", team.claim())),
          "failed calling webhook \"cache.pcc.io\"");
    } finally {
      // From here on, every certificate expires within the tests that follow.
      kubectl
          .run(
              "-n",
              Site.SYSTEM,
              "set",
              "env",
              "deployment/pcc-operator",
              "PCC_CERTIFICATE_LIFETIME=1m")
          .ok();
      kubectl.run("-n", Site.SYSTEM, "scale", "deployment/pcc-operator", "--replicas=2").ok();
      awaitOperators();
    }
  }

  @Test
  void anAuthorityThatIsThrownAwayIsReplacedEverywhere() {
    Supplier<JsonNode> trust =
        () -> kubectl.get("-n", Site.SYSTEM, "configmap", "pcc-trust").get("data");
    JsonNode old = trust.get();
    kubectl.patch("{\"data\": null}", "-n", Site.SYSTEM, "secret", "pcc-authority").ok();
    Eventually.until(() -> !trust.get().equals(old));
    JsonNode renewed = trust.get().get("ca.crt");
    for (Pod own : site.ownPods()) {
      if (own.name().contains("operator")) {
        Eventually.passes(
            () ->
                assertThat(own.sh("while read -r line; do echo \"$line\"; done < /tmp/tls/ca.crt"))
                    .isEqualTo(renewed.asText().strip()));
      }
    }
    awaitOperators();
    team("renewed").withBackend("");
    kubectl.awaitReady("pccbackend/renewed");
  }

  private String records() {
    return kubectl
        .run(
            "-n",
            Site.SYSTEM,
            "get",
            "configmaps",
            "-l",
            "pcc.io/backend=intents",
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
                            "-n", Site.SYSTEM, "pods", "-l", "app.kubernetes.io/component=operator")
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
