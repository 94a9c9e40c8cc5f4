package io.pcc.e2e.objects;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cli.InProcess;
import io.pcc.e2e.objects.rig.Nginx;
import io.pcc.e2e.objects.rig.Site;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;

class WebServerTest extends RigTest {
  @Test
  void aWebDavListingHasEveryAttributeAndItsVersionsGuardReads() throws IOException {
    Site site = Nginx.site(rig, Nginx.Mode.DAV);
    for (int i = 0; i < 300; i++) {
      site.put("a file & " + i, i);
    }
    byte[] inner = site.put("dir ü/inner", 2 * MIB);
    PccMount mount = site.mount("--revalidate", "never");
    site.relay.resetCounts();
    assertThat(Shell.run("ls", "-l", mount.point).ok().lines()).hasSize(1 + 301);
    assertThat(site.relay.requests()).as("the listing, and one sample").hasSize(2);
    assertThat(Data.names(mount.file("dir ü"))).containsExactly("inner");
    Data.assertContent(mount.file("dir ü/inner"), inner);
    Data.assertContent(
        mount.file("a file & 299"), Files.readAllBytes(mount.atOrigin("a file & 299")));
    assertThat(mount.file("absent")).doesNotExist();
  }

  @Test
  void aServerWithoutRangesSendsEachFileOnce() throws IOException {
    Site site = Nginx.site(rig, Nginx.Mode.WHOLE);
    byte[] cached = site.put("cached", 40 * MIB);
    byte[] uncached = site.put("uncached", 40 * MIB);
    PccMount mount = site.mount("--rule", "fname=cached ro", "--rule", "* none");
    site.relay.resetCounts();
    Data.assertContent(mount.file("cached"), cached);
    Data.assertContent(mount.file("uncached"), uncached);
    assertThat(site.relay.requests("GET")).isEqualTo(2);
  }

  @Test
  void withoutETagsTheSizeAndTheTimeGuardTheRanges() throws IOException {
    Site site = Nginx.site(rig, Nginx.Mode.UNTAGGED);
    site.put("file", 8 * MIB);
    Path draft = site.newTempFile();
    byte[] next = Data.write(draft, 8 * MIB);
    PccMount mount = site.mount("--revalidate", "never", "--rule", "* none");
    Shell.python(
        mount.point,
        """
        fd = os.open("file", os.O_RDONLY)
        os.pread(fd, 10, MIB)
        os.rename(sys.argv[1], sys.argv[2])
        fails(errno.ESTALE, os.pread, fd, 10, 6 * MIB)
        """,
        draft,
        mount.atOrigin("file"));
    Data.assertContent(mount.file("file"), next);
  }

  @Test
  void whereNothingIsListedFilesOpenByNameAndAWarningSaysSo() throws IOException {
    Site site = Nginx.site(rig, Nginx.Mode.BARE);
    byte[] content = site.put("dir/file", 100);
    PccMount mount = site.mount();
    Data.assertContent(mount.file("dir/file"), content);
    assertThat(Shell.run("ls", mount.point).err()).contains("Permission denied");
    Eventually.passes(
        () -> assertThat(mount.stats().get("warnings").toString()).contains("files open by name"));
  }

  @Test
  void aMountSaysWhatIsMissingDeniedUntrustedOrOutOfReach() throws IOException {
    Site open = Nginx.site(rig);
    assertThat(refusal(open.url + "absent")).contains("absent/: it is not found (HTTP 404)");
    open.relay.close();
    assertThat(refusal(open.url)).contains("cannot connect to the server");

    Site locked = Nginx.site(rig, Nginx.Mode.LOCKED);
    byte[] content = locked.put("file", 100);
    Path login = rig.directory("login");
    Files.writeString(login.resolve("username"), Nginx.USER);
    Files.writeString(login.resolve("password"), "a-wrong-password");
    assertThat(refusal(locked.url, "--credentials", login))
        .contains("access is denied (HTTP 401)")
        .doesNotContain("a-wrong-password");
    Files.writeString(login.resolve("password"), Nginx.PASSWORD);
    Data.assertContent(locked.mount("--credentials", login).file("file"), content);

    Site secure = Nginx.site(rig, Nginx.Mode.TLS);
    content = secure.put("file", 3 * MIB);
    assertThat(refusal(secure.url)).contains("certificate is not trusted", "CA bundle");
    assertThat(
            refusal(
                secure.url.replace("127.0.0.1", "localhost"), "--ca-bundle", Nginx.certificate()))
        .contains("certificate is not trusted", "localhost");
    Data.assertContent(secure.mount("--ca-bundle", Nginx.certificate()).file("file"), content);
  }

  private String refusal(String url, Object... flags) {
    Shell.Result result =
        InProcess.pcc(
            "mount", url, rig.path("mount"), "--cache", rig.path("cache"), "--foreground", flags);
    assertThat(result.exit()).isEqualTo(1);
    return result.err();
  }
}
