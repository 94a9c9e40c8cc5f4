package io.pcc.e2e.benchmark;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.e2e.kubernetes.rig.Pod;
import io.pcc.e2e.kubernetes.rig.SerialClusterTest;
import io.pcc.e2e.kubernetes.rig.Site;
import io.pcc.e2e.kubernetes.rig.Team;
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
    Team team = team("benchmark").withBackend(Team.HELD).cachingWrites();
    Pod pod = team.pod("resident", site.a);
    List<Double> plain = new ArrayList<>();
    List<Double> annotated = new ArrayList<>();
    List<Double> rule = new ArrayList<>();
    for (int round = 0; round < ROUNDS; round++) {
      plain.add(secondsToStart(team, "plain-" + round, null));
      annotated.add(secondsToStart(team, "annotated-" + round, "data"));
      String name = "rule-" + round;
      kubectl.apply(team.ruleYaml(name, team.name, "fname=" + name, "None", 1)).ok();
      rule.add(seconds(() -> kubectl.awaitReady("-n", team.name, "cacherule/" + name)));
    }
    print("a plain pod starts in", plain);
    print("an annotated pod starts in", annotated);
    print("a rule is reported in force after", rule);
    System.out.printf("annotated to plain: %.2f%n", median(annotated) / median(plain));

    Thread.sleep(Duration.ofSeconds(30));
    site.ownPods()
        .forEach(
            own ->
                System.out.println(
                    own.name() + " idles in " + site.residentMebibytes(own) + " MiB"));

    for (String signal : List.of("KILL", "STOP", "TERM")) {
      Pod leader = site.leader();
      site.besideProcess(leader, "kill -" + signal + " $pid");
      System.out.printf(
          "after SIG%s to the leader, a new file takes %.1f s%n",
          signal, seconds(() -> pod.sh("sleep 0.5; echo > \"/data/$1\"", signal)));
      if (signal.equals("STOP")) {
        site.besideProcess(leader, "kill -CONT $pid");
      }
      Thread.sleep(Duration.ofSeconds(10));
      kubectl.awaitReady("-n", Site.SYSTEM, "pods", "--all");
    }
    assertThat(pod.sh("ls /data")).contains("KILL", "STOP", "TERM");
  }

  /** Measures the longest round of a writer whose rounds take a tenth of a second. Each kill hits a new pod, since the kubelet backs off restarting a container that has died before. */
  @Test
  @Order(2)
  void pauses() {
    Team team = team("pauses").withBackend(Team.HELD).cachingWrites();
    Writer writer = Writer.start(team, "writer", site.a);
    writer.pod().awaitReady();
    Map<String, List<Double>> pauses = new LinkedHashMap<>();
    BiConsumer<String, Runnable> measure =
        (what, fault) -> {
          kubectl.awaitReady("-n", Site.SYSTEM, "pods", "--all");
          kubectl.awaitReady("pccbackend/pauses");
          int before = writer.awaitProgress();
          fault.run();
          writer.awaitProgress();
          pauses
              .computeIfAbsent(what, _ -> new ArrayList<>())
              .add(writer.longestRoundSeconds(before));
        };
    for (int round = 0; round < Integer.getInteger("faults", 3); round++) {
      measure.accept("the agent is killed", () -> site.killAgent(site.a));
      measure.accept("the agents are upgraded", site::upgrade);
      measure.accept("the same, with no surge", () -> site.upgrade("agent.surge=false"));
      String life = "certificateLifetime=" + (25 + round) + "h";
      measure.accept(
          "agents and operators are upgraded", () -> site.upgrade("agent.surge=true", life));
    }
    pauses.forEach((what, all) -> print("a writer's pause when " + what + ":", all));
  }

  private double secondsToStart(Team team, String name, String annotation) {
    double taken = seconds(() -> team.start(name, site.a, annotation).awaitReady());
    new Pod(kubectl, team.name, name).delete();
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
