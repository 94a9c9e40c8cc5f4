package io.pcc.e2e.kubernetes.rig;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.rig.Data;
import java.util.List;
import java.util.function.Consumer;

/**
 * A pod on one node writes a checkpoint, a pod on another reads it, and a second pod on the first
 * reads it warm. Each step is checked.
 */
public final class Story {
  private static final int MEBIBYTES = 128;

  private Story() {}

  public static void play(Site site, String name, Consumer<String> narrator) {
    narrator.accept("Applying a PccBackend and a CacheRule, and starting three annotated pods");
    try (Team team = new Team(site, name).withBackend(Team.HELD).cachingWrites()) {
      Pod writer = team.start("writer", site.a, "data");
      Pod reader = team.start("reader", site.b, "data");
      Pod second = team.start("second", site.a, "data");
      List.of(writer, reader, second).forEach(Pod::awaitReady);

      String sum =
          writer.sh(
              "head -c $(($1 << 20)) /dev/urandom > /tmp/model; md5sum < /tmp/model", MEBIBYTES);
      String around =
          speed(
              site.probe(site.a),
              "if=/dev/zero",
              "of=/mnt/origin/" + name + "/plain",
              "conv=fsync");
      narrator.accept("Without PCC, " + site.a + " writes to the origin: " + around);
      narrator.accept(
          "A pod on "
              + site.a
              + " writes model.pt: "
              + speed(writer, "if=/tmp/model", "of=/data/model.pt", "conv=fsync"));
      assertThat(team.sizeAtOrigin(site.a, "model.pt")).isZero();
      JsonNode written = team.stats(site.a);
      assertThat(written.get("dirtyBytes").asLong()).isEqualTo(MEBIBYTES << 20);
      assertThat(written.at("/counters/originWrittenBytes").asLong(-1)).isZero();
      assertThat(written.at("/requests/WRITE").asLong(-1) == 0)
          .as("the kernel wrote by itself")
          .isEqualTo(written.get("passthrough").asBoolean());
      narrator.accept("The origin's model.pt is still empty");

      assertThat(reader.sh("md5sum < /data/model.pt")).isEqualTo(sum);
      assertThat(team.sizeAtOrigin(site.a, "model.pt")).isEqualTo(MEBIBYTES << 20);
      assertThat(team.stats(site.b).at("/counters/originReadBytes").asLong())
          .isGreaterThanOrEqualTo(MEBIBYTES << 20);
      narrator.accept("A pod on " + site.b + " reads the same bytes: " + sum.substring(0, 32));

      long before = team.stats(site.a).at("/counters/originReadBytes").asLong();
      long onLink = bytesOnLink(site);
      assertThat(second.sh("md5sum < /data/model.pt")).isEqualTo(sum);
      String warm = speed(second, "if=/data/model.pt", "of=/dev/null");
      assertThat(team.stats(site.a).at("/counters/originReadBytes").asLong()).isEqualTo(before);
      assertThat(bytesOnLink(site) - onLink).isLessThan(Data.MIB);
      narrator.accept(
          "A second pod on " + site.a + " reads it with no data from the origin: " + warm);
      narrator.accept(site.kubectl.run("get", "pccbackend", team.name).ok());
    }
  }

  /** The throughput of one dd, timed in the pod to a hundredth of a second. For display only. */
  private static String speed(Pod pod, String... operands) {
    double seconds =
        Double.parseDouble(
            pod.sh(
                "start=$(cat /proc/uptime); dd bs=1M \"$@\"; awk -v start=\"$start\" '{ print $1 - start }' /proc/uptime",
                "count=" + MEBIBYTES,
                operands));
    return "%,.0f MiB/s".formatted(MEBIBYTES / Math.max(seconds, 0.01));
  }

  private static long bytesOnLink(Site site) {
    return site.cluster instanceof NamespaceCluster local ? local.origin().bytesFromOrigin() : 0;
  }
}
