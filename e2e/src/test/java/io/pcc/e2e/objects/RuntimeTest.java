package io.pcc.e2e.objects;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.objects.rig.Nginx;
import io.pcc.e2e.objects.rig.S3Proxy;
import io.pcc.e2e.objects.rig.Site;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;

/** What the JVM of an agent needs, and what it loads. */
class RuntimeTest extends RigTest {
  private static final String SDK = "software.amazon.";
  private static final String HTTP_CLIENT = "org.apache.hc.";

  @Test
  void theShippedModulesSufficeAndOnlyABucketLoadsTheSdk() throws IOException {
    rig.setOption(
        "--limit-modules="
            + Shell.bash(
                "source \"$1/build/toolchain.sh\"; echo \"$java_modules\"", Shell.CHECKOUT));
    assertThat(classesOf(rig.mountLocal()))
        .contains("io.pcc.cache.Cache")
        .doesNotContain(SDK, HTTP_CLIENT);

    Site site = Nginx.site(rig, Nginx.Mode.TLS);
    Site bucket = S3Proxy.site(rig);
    assertThat(classesOf(use(site, "--ca-bundle", Nginx.certificate())))
        .contains(HTTP_CLIENT)
        .doesNotContain(SDK);
    assertThat(classesOf(use(bucket))).contains(SDK);
  }

  private static PccMount use(Site site, Object... flags) throws IOException {
    byte[] content = site.put("file", 100);
    PccMount mount = site.mount(flags);
    assertThat(Data.names(mount.point)).containsExactly("file");
    Data.assertContent(mount.file("file"), content);
    return mount;
  }

  private static String classesOf(PccMount mount) {
    Path jcmd = Path.of(System.getProperty("java.home"), "bin", "jcmd");
    return Shell.run(jcmd, mount.pid(), "VM.class_hierarchy").ok();
  }
}
