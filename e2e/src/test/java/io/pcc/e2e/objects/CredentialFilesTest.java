package io.pcc.e2e.objects;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.objects.rig.Nginx;
import io.pcc.e2e.objects.rig.S3Proxy;
import io.pcc.e2e.objects.rig.Site;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import org.junit.jupiter.api.Test;

/** The credentials and CA bundle given to {@code pcc mount} also apply to successor agents. */
class CredentialFilesTest extends RigTest {
  private static final byte[] CONTENT = {'x'};

  @Test
  void theNextAgentReadsTheKeysAnewWhoeverCalls() throws IOException {
    Site site = S3Proxy.site(rig);
    S3Proxy.useKeys(rig, "not-the-key-to-use");
    site.put("first", CONTENT);
    Path keys = rig.directory("keys");
    Files.setPosixFilePermissions(keys, PosixFilePermissions.fromString("rwx------"));
    Files.writeString(keys.resolve("AWS_ACCESS_KEY_ID"), S3Proxy.ACCESS_KEY + "\n");
    Path secret = Files.writeString(keys.resolve("AWS_SECRET_ACCESS_KEY"), S3Proxy.SECRET_KEY);
    PccMount mount = site.mountWithKeeper("--credentials", keys, RW);
    assertThat(Shell.run("timeout", 60, "touch", mount.file("new")).err()).contains("Read-only");

    Files.writeString(secret, "a-revoked-key");
    mount.replaceAgent();
    assertThat(cat(mount, "first").err()).contains("Permission denied");
    Files.writeString(secret, S3Proxy.SECRET_KEY);
    Eventually.passes(() -> assertThat(cat(mount, "first").ok()).isEqualTo("x"));
    assertThat(mount.log()).doesNotContain(S3Proxy.SECRET_KEY, "a-revoked-key");
  }

  @Test
  void theNextAgentTrustsTheBundleThoughItsFileHasGone() throws IOException {
    Site site = Nginx.site(rig, Nginx.Mode.TLS);
    site.put("first", CONTENT);
    Path bundle = Files.copy(Nginx.certificate(), rig.path("bundle"));
    PccMount mount = site.mountWithKeeper("--ca-bundle", bundle);
    Files.delete(bundle);
    mount.replaceAgent();
    assertThat(cat(mount, "first").ok()).isEqualTo("x");
  }

  private static Shell.Result cat(PccMount mount, String name) {
    return Shell.run("timeout", 60, Shell.asUser(1000), "cat", mount.file(name));
  }
}
