package io.pcc.e2e.kubernetes;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.e2e.kubernetes.rig.NamespaceCluster;
import io.pcc.e2e.kubernetes.rig.Pod;
import io.pcc.e2e.kubernetes.rig.Tenant;
import io.pcc.e2e.objects.rig.Nginx;
import io.pcc.e2e.objects.rig.S3Proxy;
import io.pcc.e2e.objects.rig.Site;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.Rig;
import java.io.IOException;
import java.net.URI;
import java.security.MessageDigest;
import java.util.HexFormat;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;

/** Backends whose origin is a bucket or a web server. */
@Order(ClusterTest.LATE)
class RemoteOriginTest extends ClusterTest {
  private static final String SYSTEM = io.pcc.e2e.kubernetes.rig.ClusterFixture.SYSTEM;
  private static final String WRONG_KEY = "wrong-secret-key";

  private Rig rig;
  private String secret = "none";

  @BeforeEach
  void openRig() throws IOException {
    assumeTrue(
        fixture.cluster instanceof NamespaceCluster,
        "this test needs a cluster that can reach this host's loopback");
    rig = new Rig(false);
  }

  @AfterEach
  void closeRig() {
    if (rig != null) {
      rig.close();
      kubectl.run("-n", SYSTEM, "delete", "secret", secret, "--ignore-not-found").ok();
    }
  }

  @Test
  void aBucketIsFetchedOnceForBothNodesWithKeysThatFollowItsSecret() throws Exception {
    Site bucket = S3Proxy.site(rig);
    byte[] data = bucket.put("train/data", 24 * Data.MIB);
    Tenant tenant = tenant("bucket");
    String origin =
        "s3: {bucket: %s, prefix: %s, endpoint: 'http://%s', region: %s, secretName: bucket}"
            .formatted(S3Proxy.BUCKET, bucket.files.getFileName(), expose(bucket), S3Proxy.REGION);
    String settings = "allowedNamespaces: [bucket], peers: true";
    assertRefused(kubectl.apply(tenant.backend(origin, settings + ", offline: true")), "offline");
    kubectl.apply(tenant.backend(origin, settings)).ok();
    awaitFault(tenant, "SecretMissing", "the Secret pcc-system/bucket doesn't exist");
    assertRefused(
        kubectl.apply(tenant.backend(origin.replace("prefix: ", "prefix: x"), settings)),
        "can't change");
    setKey(WRONG_KEY);
    awaitFault(tenant, "NodeFailed", "access is denied");
    setKey(S3Proxy.SECRET_KEY);
    kubectl.awaitReady("pccbackend/bucket");

    String volume = "csi: {driver: pcc.io, volumeAttributes: {backend: bucket}}";
    List<Pod> pods =
        List.of(
            tenant.start("a", tenant.podYaml("a", fixture.a, null, volume)),
            tenant.start("b", tenant.podYaml("b", fixture.b, "data=bucket", "emptyDir: {}")));
    String digest = HexFormat.of().formatHex(MessageDigest.getInstance("SHA-256").digest(data));
    for (Pod pod : pods) {
      assertThat(pod.awaitReady().sh("sha256sum /data/train/data")).startsWith(digest);
    }
    assertThat(bucket.relay.bytes()).isLessThan(data.length * 11L / 10);
    assertRefused(pods.getFirst().exec("echo x > /data/new"), "Read-only");
    assertThat(kubectl.pcc("explain", "bucket:train/data", "-n", "bucket").ok())
        .contains("24.0 MiB", "refuses writes", "The fill is auto");

    // The pods keep the mounts in use, so the running mounts must pick up these keys.
    setKey(WRONG_KEY);
    awaitFault(tenant, "NodeFailed", "access is denied");
    assertThat(kubectl.pcc("doctor").out()).containsPattern("bucket: .*access is denied");
    setKey(S3Proxy.SECRET_KEY);
    kubectl.awaitReady("pccbackend/bucket");
    bucket.put("later", new byte[] {'x'});
    Eventually.passes(() -> assertThat(pods.getLast().sh("cat /data/later")).isEqualTo("x"));

    String[] keys = {S3Proxy.SECRET_KEY, WRONG_KEY};
    assertThat(kubectl.describe("pccbackend", "bucket")).doesNotContain(keys);
    assertThat(
            kubectl.run("-n", SYSTEM, "logs", "-l", "app.kubernetes.io/name=pcc", "--tail=-1").ok())
        .contains("backend bucket")
        .doesNotContain(keys);

    tenant.patch("{\"peers\": false}");
    Eventually.passes(() -> assertThat(tenant.condition()).contains("once no pod uses it"));
    assertThat(tenant.status().has("coordinator")).isTrue();
    kubectl.run("-n", "bucket", "delete", "pods", "a", "b").ok();
    Eventually.until(() -> !tenant.status().has("coordinator"));
  }

  @Test
  void aWebServerWithAPasswordIsWarmedUp() throws IOException {
    Site web = Nginx.site(rig, Nginx.Mode.LOCKED);
    web.put("train/a", Data.MIB);
    web.put("other", Data.MIB);
    Tenant tenant = tenant("web");
    setSecret("web", "username: %s, password: %s".formatted(Nginx.USER, Nginx.PASSWORD));
    String origin =
        "http: {url: 'http://%s%s', secretName: web}"
            .formatted(expose(web), URI.create(web.url).getPath());
    assertThat(kubectl.apply(tenant.backend(origin, "allowedNamespaces: [web]")).err())
        .contains("plain text");
    kubectl
        .apply(
            "---\n{apiVersion: pcc.io/v1alpha1, kind: CacheWarmup, metadata: {name: train, namespace: web},"
                + " spec: {backend: web, paths: ['train/**']}}")
        .ok();
    kubectl.awaitReady("-n", "web", "pccbackend/web", "cachewarmup/train");
    for (String node : List.of(fixture.a, fixture.b)) {
      assertThat(tenant.stats(node).get("cachedBytes").asLong()).isEqualTo(Data.MIB);
    }
    assertThat(tenant.status().has("coordinator")).isFalse();
    kubectl.run("delete", "--timeout=60s", "pccbackend", "web").ok();
  }

  private String expose(Site server) {
    return ((NamespaceCluster) fixture.cluster).expose(server.relay.port());
  }

  private void setKey(String secretKey) {
    setSecret(
        "bucket",
        "AWS_ACCESS_KEY_ID: %s, AWS_SECRET_ACCESS_KEY: %s"
            .formatted(S3Proxy.ACCESS_KEY, secretKey));
  }

  private void setSecret(String name, String entries) {
    secret = name;
    kubectl
        .apply(
            "---\n{apiVersion: v1, kind: Secret, metadata: {name: %s, namespace: %s}, stringData: {%s}}"
                .formatted(name, SYSTEM, entries))
        .ok();
  }

  private static void awaitFault(Tenant tenant, String reason, String message) {
    Eventually.passes(
        () -> {
          JsonNode ready = tenant.status().at("/conditions/0");
          assertThat(ready.path("reason").asText()).as(ready.toString()).isEqualTo(reason);
          assertThat(ready.path("message").asText()).contains(message);
        });
  }
}
