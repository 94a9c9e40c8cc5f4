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
public final class DemoScenario {
  private static final int MEBIBYTES = 128;

  private DemoScenario() {}

  public static void run(ClusterFixture fixture, String name, Consumer<String> progress) {
    progress.accept("Applying a PccBackend and a CacheRule, and starting three annotated pods");
    try (Tenant tenant =
        new Tenant(fixture, name).withBackend(Tenant.NO_AUTO_RESTORE).cachingWrites()) {
      Pod writer = tenant.start("writer", fixture.a, "data");
      Pod reader = tenant.start("reader", fixture.b, "data");
      Pod second = tenant.start("second", fixture.a, "data");
      List.of(writer, reader, second).forEach(Pod::awaitReady);

      String sum =
          writer.sh(
              "head -c $(($1 << 20)) /dev/urandom > /tmp/model; md5sum < /tmp/model", MEBIBYTES);
      String uncached =
          speed(
              fixture.probe(fixture.a),
              "if=/dev/zero",
              "of=/mnt/origin/" + name + "/plain",
              "conv=fsync");
      progress.accept("Without PCC, " + fixture.a + " writes to the origin: " + uncached);
      progress.accept(
          "A pod on "
              + fixture.a
              + " writes model.pt: "
              + speed(writer, "if=/tmp/model", "of=/data/model.pt", "conv=fsync"));
      assertThat(tenant.sizeAtOrigin(fixture.a, "model.pt")).isZero();
      JsonNode written = tenant.stats(fixture.a);
      assertThat(written.get("dirtyBytes").asLong()).isEqualTo(MEBIBYTES << 20);
      assertThat(written.at("/counters/originWrittenBytes").asLong(-1)).isZero();
      assertThat(written.at("/requests/WRITE").asLong(-1) == 0)
          .as("the kernel wrote by itself")
          .isEqualTo(written.get("passthrough").asBoolean());
      progress.accept("The origin's model.pt is still empty");

      assertThat(reader.sh("md5sum < /data/model.pt")).isEqualTo(sum);
      assertThat(tenant.sizeAtOrigin(fixture.a, "model.pt")).isEqualTo(MEBIBYTES << 20);
      assertThat(tenant.stats(fixture.b).at("/counters/originReadBytes").asLong())
          .isGreaterThanOrEqualTo(MEBIBYTES << 20);
      progress.accept("A pod on " + fixture.b + " reads the same bytes: " + sum.substring(0, 32));

      long before = tenant.stats(fixture.a).at("/counters/originReadBytes").asLong();
      long onLink = bytesOnLink(fixture);
      assertThat(second.sh("md5sum < /data/model.pt")).isEqualTo(sum);
      String warm = speed(second, "if=/data/model.pt", "of=/dev/null");
      assertThat(tenant.stats(fixture.a).at("/counters/originReadBytes").asLong())
          .isEqualTo(before);
      assertThat(bytesOnLink(fixture) - onLink).isLessThan(Data.MIB);
      progress.accept(
          "A second pod on " + fixture.a + " reads it with no data from the origin: " + warm);
      progress.accept(fixture.kubectl.run("get", "pccbackend", tenant.name).ok());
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

  private static long bytesOnLink(ClusterFixture fixture) {
    return fixture.cluster instanceof NamespaceCluster local ? local.origin().bytesFromOrigin() : 0;
  }
}
