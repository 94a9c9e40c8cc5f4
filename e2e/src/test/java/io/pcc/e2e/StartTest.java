package io.pcc.e2e;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The launcher, the demo, and mounts that must be refused. */
@Tag("mount")
class StartTest {
  @AutoClose private final Rig rig = new Rig(false);

  StartTest() throws IOException {}

  private static void assertOneLine(Shell.Result result, int exit, String cause) {
    assertThat(result.err()).hasLineCount(1).startsWith("pcc: ").contains(cause);
    assertThat(result.exit()).isEqualTo(exit);
    assertThat(result.out()).isEmpty();
  }

  /** Each {@code @} stands for the directory of the paths. */
  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '`',
      textBlock =
          """
      @origin/file @mnt --cache @cache             | 1 | Not a directory
      @origin @mnt --cache @origin/cache           | 1 | is inside the origin
      @origin @mnt --cache @link/new/cache         | 1 | is inside the origin
      @origin @mnt --cache @mnt/cache              | 1 | is inside the mount point
      @origin @origin/mnt --cache @cache           | 1 | is inside the origin
      @origin @cache/mnt --cache @cache            | 1 | is inside the cache
      @origin @origin --cache @cache               | 1 | is also the origin
      @origin @full --cache @cache                 | 1 | not empty
      @origin @full/file --cache @cache            | 1 | Not a directory
      @origin @mnt                                 | 2 | --cache
      @origin @mnt --cache @cache --rule uid=x     | 2 | column 5
      @origin @mnt --cache @cache --size 12Q       | 2 | '12Q' is not a size
      @origin @mnt --cache @cache --revalidate 3   | 2 | '3' is not a duration
      @origin @mnt --cache @cache -f @absent.yaml  | 1 | No such file
      @origin @mnt --cache @cache -f @full/file    | 2 | full/file: line 1
      @origin @mnt --cache @cache -f /dev/zero     | 2 | larger than 1 MiB
      """)
  void badInputGetsOneLineAndLeavesNothing(String arguments, int exit, String cause)
      throws IOException {
    assertRefusedCleanly(
        here ->
            InProcess.pcc(
                "mount", "--foreground", arguments.replace("@", here + "/").split(" ", -1)),
        exit,
        cause);
  }

  /** The agent is a process of its own, and finds a cache unusable only after it has mounted. */
  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      absent mnt --cache cache        | 1 | cannot open the origin absent: No such file
      origin new/mnt --cache full     | 1 | holds other files
      origin mnt --cache future       | 1 | its format is not
      origin mnt --cache cache --fast | 2 | Unknown option
      """)
  void aFailedStartInTheBackgroundGetsOneLineAndLeavesNothing(
      String arguments, int exit, String cause) throws IOException {
    assertRefusedCleanly(
        here ->
            Shell.run(
                "env",
                "-C",
                here,
                Shell.CHECKOUT.resolve("pcc"),
                "mount",
                arguments.split(" ", -1)),
        exit,
        cause);
  }

  private void assertRefusedCleanly(Function<Path, Shell.Result> mountIn, int exit, String cause)
      throws IOException {
    Path here = rig.directory("here");
    Shell.bash(
        "cd \"$1\"; mkdir origin full future; echo text | tee origin/file > full/file; ln -s origin link; printf 'pcc cache 99\\nx\\n' > future/format",
        here);
    String before = Data.tree(here);
    assertOneLine(mountIn.apply(here), exit, cause);
    assertThat(Files.readString(Path.of("/proc/self/mounts"))).doesNotContain(here.toString());
    assertThat(Data.tree(here)).isEqualTo(before);
  }

  @Test
  void aMountPointOrACacheThatIsInUseIsRefused() throws IOException {
    PccMount mount = rig.mountLocal();
    Path unused = rig.path("unused");
    assertOneLine(
        Shell.pcc("mount", mount.origin, mount.point, "--cache", unused), 1, "already mounted");
    assertOneLine(
        Shell.pcc("mount", mount.origin, unused, "--cache", mount.cache),
        1,
        "another process is using it");
    assertThat(unused).doesNotExist();
    Data.assertContent(mount.file("f"), Data.write(mount.atOrigin("f"), 10));
  }

  @Test
  void aCacheServesOneOriginWhereverThatIsMounted() throws IOException {
    PccMount mount = rig.mount(rig.networkDirectory());
    Data.assertContent(mount.file("f"), Data.writeSettled(mount.atOrigin("f"), 10));
    mount.unmount();
    assertOneLine(
        Shell.pcc("mount", rig.networkDirectory(), mount.point, "--cache", mount.cache),
        1,
        "belongs to another origin");
    assertThat(rig.mountWithCache(rig.slowOrigin().asOutsider(mount.origin), mount.cache).type("f"))
        .isEqualTo("readonly");
  }

  @Test
  void aCacheThatCannotHavePassthroughSaysSoAndWorks() throws IOException {
    Path overlay =
        rig.mountDisk(
            "-t",
            "overlay",
            "-o",
            "lowerdir=%s,upperdir=%s,workdir=%s"
                .formatted(rig.directory("lower"), rig.directory("upper"), rig.directory("work")),
            "overlay");
    Path origin = rig.directory("origin");
    Path point = rig.path("mount");
    rig.onClose(() -> InProcess.pcc("umount", point));
    assertThat(Shell.pcc("mount", origin, point, "--cache", overlay, "--rule", "* rw").err())
        .contains("no passthrough");
    byte[] data = Data.write(point.resolve("f"), 1000);
    InProcess.pcc("umount", point).ok();
    Data.assertContent(origin.resolve("f"), data);
  }

  @Test
  void inTheForegroundTheCommandIsTheAgent() throws Exception {
    Path point = rig.path("mount");
    Process agent =
        Shell.builder(
                Shell.CHECKOUT.resolve("pcc"),
                "mount",
                rig.directory("origin"),
                point,
                "--cache",
                rig.path("cache"),
                "--foreground")
            .start();
    rig.onClose(agent::destroy);
    assertThat(agent.inputReader(UTF_8).readLine()).startsWith("mounted ");
    assertThat(PccMount.json(InProcess.pcc("stats", point, "-o", "json").ok()).get("pid").asLong())
        .isEqualTo(agent.pid());
    InProcess.pcc("umount", point).ok();
    assertThat(agent.waitFor()).isZero();
  }

  /** Both forms of output run at once, since the demo often waits for its slowed origin. */
  @Test
  void theDemoMeasuresEachStepOnTwoNodesAndCleansUp() throws IOException {
    Path temporary = rig.directory("tmp");
    Object[] pcc = {"env", "TMPDIR=" + temporary, Shell.CHECKOUT.resolve("pcc")};
    CompletableFuture<String> text =
        CompletableFuture.supplyAsync(() -> Shell.run(pcc, "demo").ok());
    Shell.Result json = Shell.run(pcc, "demo", "-o", "json");
    assertThat(text.join()).contains("slowed on purpose", temporary.toString());
    JsonNode report = PccMount.json(json.ok());
    assertThat(report.get("steps"))
        .map(step -> step.get("name").asText())
        .containsExactly("cold read", "warm read", "cached write", "restore", "shared read");
    assertThat(report.get("steps")).allMatch(step -> step.get("bytesPerSecond").asLong() > 0);
    assertThat(temporary).isEmptyDirectory();
  }

  @Test
  void theLauncherNamesWhatIsMissing() {
    Path pcc = Shell.CHECKOUT.resolve("pcc");
    String hide =
        "for place in $0; do [ ! -d $place ] || mount -t tmpfs tmpfs $place; done; exec \"$@\"";
    assertOneLine(
        Shell.run(
            "unshare",
            "-m",
            "sh",
            "-c",
            hide.replace("exec", "touch /dev/null; exec"),
            "/dev",
            pcc,
            "demo"),
        1,
        "modprobe fuse");
    assertOneLine(
        Shell.run(
            "unshare",
            "-m",
            "sh",
            "-c",
            hide,
            System.getProperty("java.home") + " /usr/lib/jvm",
            "env",
            "-u",
            "JAVA_HOME",
            pcc,
            "demo"),
        1,
        "no JDK 25");
    assertOneLine(
        Shell.run("setpriv", "--bounding-set=-sys_admin", pcc, "demo"), 1, "CAP_SYS_ADMIN");
  }
}
