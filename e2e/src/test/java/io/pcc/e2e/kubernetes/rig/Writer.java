package io.pcc.e2e.kubernetes.rig;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Eventually;
import java.util.List;
import java.util.stream.IntStream;

/**
 * A pod that writes in a {@code subPath} of its own name until it is told to stop. It keeps {@code
 * log} open and {@code lock} locked, replaces {@code last} in each round, and ends at any error.
 */
public record Writer(Pod pod) {
  private static final String ROUND = "\\d+ \\d+\\.\\d+";
  private static final String POD =
      """
      apiVersion: v1
      kind: Pod
      metadata: {name: NAME, namespace: SPACE, labels: {writes: NAME}, annotations: {pcc.io/cache: data}}
      spec:
        nodeName: NODE
        restartPolicy: Never
        volumes: [{name: data, persistentVolumeClaim: {claimName: SPACE}}]
        containers:
          - name: main
            image: busybox:1.37
            volumeMounts: [{name: data, mountPath: /data, subPath: NAME}]
            command:
              - sh
              - -euc
              - |
                round=0 stop=; trap 'stop=yes' TERM
                cd /data; exec 3>> log 4> lock; flock -n 4
                until [ "$stop" ]; do
                  round=$(expr $round + 1)
                  echo $round >&3; echo $round > new; mv new last
                  read -r now rest < /proc/uptime; echo $round $now; sleep 0.1
                done
                echo ended >&3
      """;

  /** The pod may not be running yet. */
  public static Writer start(Tenant tenant, String name, String node) {
    return new Writer(
        tenant.start(
            name, POD.replace("NAME", name).replace("SPACE", tenant.name).replace("NODE", node)));
  }

  /** Returns the round that the writer has reached, and asserts that it has had no error. */
  public int awaitProgress() {
    int goal = lines().size() + 2;
    Eventually.until(
        () -> {
          List<String> lines = lines();
          return lines.size() >= goal || !lines.stream().allMatch(line -> line.matches(ROUND));
        });
    List<String> lines = lines();
    assertThat(lines.stream().filter(line -> !line.matches(ROUND))).as("its errors").isEmpty();
    return lines.size();
  }

  /** The longest time between the ends of consecutive rounds, since the given round. */
  public double longestRoundSeconds(int since) {
    double[] ends =
        lines().stream().mapToDouble(line -> Double.parseDouble(line.split(" ", -1)[1])).toArray();
    return IntStream.range(since, ends.length)
        .mapToDouble(round -> ends[round] - ends[round - 1])
        .max()
        .orElseThrow();
  }

  private List<String> lines() {
    return pod.kubectl().run("-n", pod.namespace(), "logs", pod.name()).ok().lines().toList();
  }
}
