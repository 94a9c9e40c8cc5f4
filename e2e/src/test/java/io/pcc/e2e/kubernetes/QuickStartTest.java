package io.pcc.e2e.kubernetes;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.kubernetes.rig.ClusterFixture;
import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.e2e.kubernetes.rig.DemoScenario;
import io.pcc.e2e.kubernetes.rig.Pod;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.util.List;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.parallel.ResourceAccessMode;
import org.junit.jupiter.api.parallel.ResourceLock;

@Order(ClusterTest.LATE)
class QuickStartTest extends ClusterTest {
  @Test
  @ResourceLock(value = LINK, mode = ResourceAccessMode.READ)
  void theReadmeAndTheExamplesWorkAsWritten() throws IOException {
    fixture.claim("default", "datasets");
    List<String> commands = ClusterFixture.quickStart();
    String shown =
        kubectl
            .command("bash", "-euc", String.join("\n", commands.subList(1, commands.size())))
            .ok();
    assertThat(shown).containsPattern("datasets +True +Serving +2/2");
    assertThat(kubectl.run("apply", "--dry-run=server", "-f", "deploy/examples/warmup.yaml").ok())
        .startsWith("cachewarmup");
    Pod trainer = new Pod(kubectl, "default", "trainer");
    assertThat(trainer.sh("grep ' /data ' /proc/mounts")).contains("fuse.pcc");
    assertThat(kubectl.run("apply", "-f", "deploy/examples/pod.yaml").ok())
        .startsWith("pod/trainer");

    kubectl.run("apply", "-f", "deploy/examples/static-volume.yaml").ok();
    kubectl
        .apply(
            Files.readString(Shell.CHECKOUT.resolve("deploy/examples/pod.yaml"))
                .replace("name: trainer", "name: static")
                .replace("pcc.io/cache: data", "plain: pod")
                .replace("claimName: datasets", "claimName: datasets-cached"))
        .ok();
    Pod withoutWebhook = new Pod(kubectl, "default", "static").awaitReady();
    assertThat(withoutWebhook.sh("grep ' /data ' /proc/mounts")).contains("fuse.pcc");
    assertThat(withoutWebhook.sh("md5sum < /data/model.pt"))
        .isEqualTo(trainer.sh("md5sum < /data/model.pt"));
    String node = withoutWebhook.get().at("/spec/nodeName").asText();
    Eventually.passes(
        () ->
            assertThat(
                    PccMount.json(
                            kubectl
                                .run(
                                    "get",
                                    "--raw",
                                    "/api/v1/nodes/" + node + "/proxy/stats/summary")
                                .ok())
                        .findValues("volume")
                        .stream()
                        .flatMap(JsonNode::valueStream)
                        .filter(volume -> volume.path("name").asText().equals("data")))
                .anySatisfy(
                    volume -> assertThat(volume.path("capacityBytes").asLong()).isPositive()));

    kubectl
        .run(
            "apply",
            "--dry-run=server",
            "-f",
            "deploy/examples/host-path.yaml",
            "-f",
            "deploy/examples/nfs.yaml",
            "-f",
            "deploy/examples/s3.yaml",
            "-f",
            "deploy/examples/http.yaml")
        .ok();
    kubectl.run("delete", "--wait=false", "pod/trainer", "pod/static", "pccbackend/datasets").ok();
  }

  @Test
  @ResourceLock(LINK)
  void aCheckpointIsWrittenLocallyReadElsewhereAndThenReadWarm() {
    DemoScenario.run(fixture, "story", System.out::println);
  }

  @Test
  void theManifestsAreThoseOfTheChartWhoseValuesAreChecked() {
    assertThat(Shell.CHECKOUT.resolve("deploy/pcc.yaml"))
        .as("run deploy/render > deploy/pcc.yaml")
        .content()
        .isEqualToIgnoringWhitespace(kubectl.command("deploy/render").ok());
    assertRefused(kubectl.command("deploy/render", "--set", "hostRoot=/data"), "hostRoot");
    assertRefused(kubectl.command("deploy/render", "--set", "hostRoots={/}"), "hostRoots");
  }
}
