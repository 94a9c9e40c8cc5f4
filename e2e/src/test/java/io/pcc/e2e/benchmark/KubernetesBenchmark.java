package io.pcc.e2e.benchmark;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.kubernetes.rig.ClusterFixture;
import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.e2e.kubernetes.rig.Pod;
import io.pcc.e2e.kubernetes.rig.SerialClusterTest;
import io.pcc.e2e.kubernetes.rig.Tenant;
import io.pcc.e2e.kubernetes.rig.Writer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.BiConsumer;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;

/**
 * Measures what PCC adds on a cluster. Run it with {@code ./run-tests quick
 * -Dtest=KubernetesBenchmark}.
 */
@Order(ClusterTest.LATE)
class KubernetesBenchmark extends SerialClusterTest {
  private static final int ROUNDS = Integer.getInteger("rounds", 9);

  @Test
  @Order(1)
  void measure() throws InterruptedException {
    Tenant tenant = tenant("benchmark").withBackend(Tenant.NO_AUTO_RESTORE).cachingWrites();
    Pod pod = tenant.pod("resident", fixture.a);
    List<Double> plain = new ArrayList<>();
    List<Double> annotated = new ArrayList<>();
    List<Double> rule = new ArrayList<>();
    for (int round = 0; round < ROUNDS; round++) {
      plain.add(secondsToStart(tenant, "plain-" + round, null));
      annotated.add(secondsToStart(tenant, "annotated-" + round, "data"));
      String name = "rule-" + round;
      kubectl.apply(tenant.ruleYaml(name, tenant.name, "fname=" + name, "None", 1)).ok();
      rule.add(seconds(() -> kubectl.awaitReady("-n", tenant.name, "cacherule/" + name)));
    }
    print("a plain pod starts in", plain);
    print("an annotated pod starts in", annotated);
    print("a rule is reported in force after", rule);
    System.out.printf("annotated to plain: %.2f%n", median(annotated) / median(plain));

    Thread.sleep(Duration.ofSeconds(30));
    fixture
        .pccPods()
        .forEach(
            own ->
                System.out.println(
                    own.name() + " idles in " + fixture.residentMebibytes(own) + " MiB"));

    for (String signal : List.of("KILL", "STOP", "TERM")) {
      Pod leader = fixture.leader();
      fixture.runOnNodeOf(leader, "kill -" + signal + " $pid");
      System.out.printf(
          "after SIG%s to the leader, a new file takes %.1f s%n",
          signal, seconds(() -> pod.sh("sleep 0.5; echo > \"/data/$1\"", signal)));
      if (signal.equals("STOP")) {
        fixture.runOnNodeOf(leader, "kill -CONT $pid");
      }
      Thread.sleep(Duration.ofSeconds(10));
      kubectl.awaitReady("-n", ClusterFixture.SYSTEM, "pods", "--all");
    }
    assertThat(pod.sh("ls /data")).contains("KILL", "STOP", "TERM");
  }

  /**
   * Measures the longest round of a writer whose rounds take a tenth of a second. Each kill hits a
   * new pod, since the kubelet backs off restarting a container that has died before.
   */
  @Test
  @Order(2)
  void pauses() {
    Tenant tenant = tenant("pauses").withBackend(Tenant.NO_AUTO_RESTORE).cachingWrites();
    Writer writer = Writer.start(tenant, "writer", fixture.a);
    writer.pod().awaitReady();
    Map<String, List<Double>> pauses = new LinkedHashMap<>();
    BiConsumer<String, Runnable> measure =
        (what, fault) -> {
          kubectl.awaitReady("-n", ClusterFixture.SYSTEM, "pods", "--all");
          kubectl.awaitReady("pccbackend/pauses");
          int before = writer.awaitProgress();
          fault.run();
          writer.awaitProgress();
          pauses
              .computeIfAbsent(what, _ -> new ArrayList<>())
              .add(writer.longestRoundSeconds(before));
        };
    for (int round = 0; round < Integer.getInteger("faults", 3); round++) {
      measure.accept("the agent is killed", () -> fixture.killAgent(fixture.a));
      measure.accept("the agents are upgraded", fixture::upgrade);
      measure.accept("the same, with no surge", () -> fixture.upgrade("agent.surge=false"));
      String lifetime = "certificateLifetime=" + (25 + round) + "h";
      measure.accept(
          "agents and operators are upgraded", () -> fixture.upgrade("agent.surge=true", lifetime));
    }
    pauses.forEach((what, all) -> print("a writer's pause when " + what + ":", all));
  }

  private double secondsToStart(Tenant tenant, String name, String annotation) {
    double taken = seconds(() -> tenant.start(name, fixture.a, annotation).awaitReady());
    new Pod(kubectl, tenant.name, name).delete();
    return taken;
  }

  private static double seconds(Runnable work) {
    long start = System.nanoTime();
    work.run();
    return (System.nanoTime() - start) / 1e9;
  }

  private static double median(List<Double> all) {
    return all.stream().sorted().toList().get(all.size() / 2);
  }

  private static void print(String what, List<Double> all) {
    System.out.printf(
        "%s %.2f s (%.2f to %.2f)%n",
        what, median(all), Collections.min(all), Collections.max(all));
  }
}
