package io.pcc.e2e.objects;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.objects.rig.Nginx;
import io.pcc.e2e.objects.rig.S3Proxy;
import io.pcc.e2e.objects.rig.Site;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;

class BucketTest extends RigTest {
  @Test
  void aLongListingComesInPagesThatHaveEveryAttribute() throws IOException {
    Site site = S3Proxy.site(rig);
    for (int i = 0; i < 2100; i++) {
      site.put("file" + i, i % 7);
    }
    PccMount mount = site.mount("--revalidate", "never");
    site.relay.resetCounts();
    assertThat(Shell.run("ls", "-l", mount.point).ok().lines()).hasSize(1 + 2100);
    assertThat(site.relay.requests())
        .hasSize(3)
        .allMatch(request -> request.contains("list-type=2"));

    // S3Proxy has no ETag for a file that was written directly to its directory.
    byte[] untagged = Data.write(site.files.resolve("untagged"), 2 * MIB);
    PccMount other = site.mount();
    Data.assertContent(other.file("untagged"), untagged);
    String format = "%i %s %y %z %A";
    assertThat(Shell.run("stat", "-c", format, other.file("file1500")).ok())
        .as("by HEAD, and by the listing")
        .isEqualTo(Shell.run("stat", "-c", format, mount.file("file1500")).ok());
  }

  @Test
  void aMountSaysWhatIsMissingOrDeniedAndLeavesNothingBehind() throws IOException {
    Site site = S3Proxy.site(rig);
    site.put("file", 1);
    assertThat(refusal("s3://no-bucket", site.flags))
        .contains("s3://no-bucket at", "no such bucket");
    assertThat(refusal(site.url + "x", site.flags)).contains("no key in the bucket begins with");
    S3Proxy.useKeys(rig, "a-wrong-secret");
    assertThat(refusal(site.url, site.flags))
        .contains("access is denied (HTTP 403 SignatureDoesNotMatch)")
        .doesNotContain("a-wrong-secret", S3Proxy.ACCESS_KEY);
  }

  @Test
  void anEndpointIsTrustedOnlyWithItsAuthority() throws IOException {
    S3Proxy.useKeys(rig, S3Proxy.SECRET_KEY);
    List<String> flags =
        List.of("--endpoint", Nginx.site(rig, Nginx.Mode.TLS).url, "--region", S3Proxy.REGION);
    assertThat(refusal("s3://bucket", flags)).contains("certificate is not trusted");
    assertThat(refusal("s3://bucket", flags, "--ca-bundle", Nginx.certificate()))
        .as("nginx has no bucket")
        .contains("HTTP 404");
  }

  @Test
  void keysAreRotatedUnderAMountAndShowNowhere() throws IOException {
    Site site = S3Proxy.site(rig);
    byte[] content = site.put("file", 100);
    Path keys = rig.directory("keys");
    Shell.run("chmod", "700", keys).ok();
    Files.writeString(keys.resolve("AWS_ACCESS_KEY_ID"), S3Proxy.ACCESS_KEY + "\n");
    Path secret = Files.writeString(keys.resolve("AWS_SECRET_ACCESS_KEY"), S3Proxy.SECRET_KEY);
    PccMount mount = site.mount("--credentials", keys, "--revalidate", "0s");

    Files.writeString(secret, "a-wrong-secret");
    Eventually.passes(
        () -> assertThat(Shell.run("ls", mount.point).err()).contains("Permission denied"));
    Eventually.passes(
        () -> assertThat(mount.stats().get("warnings").toString()).contains("access is denied"));
    Files.writeString(secret, S3Proxy.SECRET_KEY);
    assertThat(Shell.run(Shell.asUser(1000), "ls", mount.point).ok()).isEqualTo("file");
    Data.assertContent(mount.file("file"), content);
    assertThat(mount.log()).contains("access is denied");
    assertThat(mount.log() + mount.stats() + Files.readString(mount.cache.resolve("format")))
        .doesNotContain("a-wrong-secret", S3Proxy.SECRET_KEY, S3Proxy.ACCESS_KEY);
  }

  private String refusal(String url, Object... flags) {
    Path point = rig.path("mount");
    Path cache = rig.path("cache");
    Shell.Result result = rig.pcc("mount", url, point, "--cache", cache, "--foreground", flags);
    assertThat(result.exit()).isEqualTo(1);
    assertThat(List.of(point, cache)).noneMatch(Files::exists);
    assertThat(result.err().lines().filter(line -> !line.contains("JDK_JAVA_OPTIONS"))).hasSize(1);
    return result.err();
  }
}
