package io.pcc.e2e.kubernetes;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.kubernetes.rig.ClusterFixture;
import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.e2e.kubernetes.rig.Pod;
import io.pcc.e2e.kubernetes.rig.Prometheus;
import io.pcc.e2e.kubernetes.rig.Tenant;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;

@Order(ClusterTest.LATE)
class MonitoringTest extends ClusterTest {
  @Test
  void prometheusHasDataForEveryPanelAndAlertAndTheAdviceCanBeApplied() throws IOException {
    Tenant tenant = tenant("watched").withBackend("");
    Pod second = tenant.start("second", fixture.b, "data");
    Pod first = tenant.pod("first", fixture.a);
    second.awaitReady();
    fixture
        .probe(fixture.a)
        .sh("cd /mnt/origin/watched; mkdir set out; echo data > set/secret.tar");
    try (Prometheus prometheus = new Prometheus(kubectl)) {
      Eventually.passes(
          () ->
              assertThat(prometheus.query("up"))
                  .hasSameSizeAs(fixture.pccPods())
                  .containsOnly(1.0));
      JsonNode dashboard =
          PccMount.json(
              kubectl
                  .get("-n", ClusterFixture.SYSTEM, "configmap", "pcc-dashboard")
                  .get("data")
                  .get("pcc.json")
                  .asText());
      List<String> queries =
          dashboard.findValuesAsText("expr").stream()
              .map(
                  query ->
                      query
                          .replace("$backend", "watched")
                          .replace("$node", ".*")
                          .replace("$__rate_interval", "1m"))
              .toList();
      assertThat(queries).hasSizeGreaterThan(20);
      Eventually.passes(
          () -> {
            List.of(first, second, first)
                .forEach(
                    pod ->
                        pod.sh(
                            "cd /data; cat set/secret.tar > /dev/null; echo $1 >> shared.log; echo x > out/$1.pt",
                            pod.name()));
            queries.forEach(
                query ->
                    assertThat(prometheus.query(query))
                        .as(query)
                        .anyMatch(value -> !value.isNaN()));
          });
      assertThat(prometheus.query("sum(pcc_operator_leader)")).containsExactly(1.0);
      assertThat(prometheus.api("label/node/values").toString()).contains(fixture.a, fixture.b);
      assertThat(prometheus.api("series?match%5B%5D=%7Bjob%3D%22pcc%22%7D").toString())
          .doesNotContain("secret", "shared.log");
      assertThat(
              Pattern.compile("pcc_\\w+")
                  .matcher(String.join(" ", prometheus.api("rules").findValuesAsText("query")))
                  .results()
                  .map(MatchResult::group))
          .isNotEmpty()
          .allSatisfy(metric -> assertThat(prometheus.query(metric)).as(metric).isNotEmpty());
    }

    String advice = kubectl.pcc("advise", "watched").ok();
    assertThat(advice).contains("used by one node only", "read by several nodes", "changed hands");
    kubectl.apply(advice).ok();
    kubectl.awaitReady("-n", "watched", "cacherules", "--all");
    Map.of("out/next.pt", "rw", "set/secret.tar", "ro", "shared.log", "bypass", "else", "ro")
        .forEach(
            (file, mode) ->
                Eventually.passes(
                    () ->
                        assertThat(
                                kubectl
                                    .pccJson("explain", "watched:" + file, "-n", "watched")
                                    .get("mode")
                                    .asText())
                            .as(file)
                            .isEqualTo(mode)));
  }
}
