package io.pcc.e2e.benchmark;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.e2e.kubernetes.rig.Pod;
import io.pcc.e2e.kubernetes.rig.Site;
import io.pcc.e2e.kubernetes.rig.Team;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;

/**
 * Measures what PCC adds on a cluster. Run it with {@code ./run-tests quick
 * -Dtest=KubernetesBenchmark}.
 */
@Order(ClusterTest.LATE)
class KubernetesBenchmark extends ClusterTest {
  private static final int ROUNDS = Integer.getInteger("rounds", 9);

  @Test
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
