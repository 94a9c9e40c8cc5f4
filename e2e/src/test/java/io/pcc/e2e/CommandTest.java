package io.pcc.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import io.pcc.e2e.rig.SlowOrigin;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The commands on a running mount. */
class CommandTest extends RigTest {
  @Test
  void attachAndDetachTakeFilesAndTrees() throws IOException {
    PccMount mount = rig.mountLocal("--rule", "* none", "--restore-after", "never");
    Files.createDirectories(mount.atOrigin("d/e"));
    Data.write(mount.atOrigin("d/a"), 3 * MIB);
    Data.write(mount.atOrigin("d/e/b"), 10);
    Files.createSymbolicLink(mount.atOrigin("d/loop"), Path.of("."));
    assertThat(Shell.pcc("attach", mount.file("d")).err()).contains("add -r");
    assertThat(Shell.pcc("attach", "-r", mount.file("d")).ok())
        .startsWith("attached 2 files (3.0 MiB)");
    JsonNode state = mount.state("d/a");
    assertThat(
            Stream.of("path", "type", "dirty", "size", "cachedBytes")
                .map(field -> state.get(field).asText()))
        .containsExactly(mount.file("d/a").toString(), "readonly", "false", "3145728", "3145728");
    assertThat(mount.stats().get("passthrough").asBoolean()).isTrue();
    assertThat(mount.stat("pid")).isEqualTo(mount.pid());

    Shell.pcc("attach", "--rw", mount.file("d/a")).ok();
    byte[] data = Data.write(mount.file("d/a"), MIB);
    assertThat(mount.isDirty("d/a")).isTrue();
    Shell.pcc("detach", "-r", mount.point).ok();
    Data.assertContent(mount.atOrigin("d/a"), data);
    assertThat(mount.stat("cachedBytes")).isZero();
    assertThat(Data.allocated(mount.cache)).isLessThan(MIB / 2);
  }

  @Test
  void aKeptCopyIsAttachedAgainWithoutAFetch() throws IOException {
    PccMount mount =
        rig.mountLocal("--rule", "fname=manual roid=1 auto_attach=0", "--rule", "* ro");
    Data.write(mount.atOrigin("manual"), 1000);
    Data.writeSettled(mount.atOrigin("auto"), 2 * MIB);
    Shell.pcc("attach", "-r", mount.point).ok();
    Shell.pcc("detach", "-k", "-r", mount.point).ok();
    mount.remount();
    assertThat(List.of(mount.type("auto"), mount.type("manual"))).containsOnly("none");
    Shell.run("cksum", mount.file("auto"), mount.file("manual")).ok();
    assertThat(List.of(mount.type("auto"), mount.type("manual")))
        .containsExactly("readonly", "none");
    Shell.pcc("attach", mount.file("manual")).ok();
    assertThat(mount.type("manual")).isEqualTo("readonly");
    assertThat(mount.counter("attaches")).isZero();
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void aFileThatIsOpenIsDetachedWithNoLostWrite(boolean passthrough) throws IOException {
    PccMount mount =
        rig.mountLocal(RW_NO_AUTO_RESTORE, passthrough ? List.of() : "--no-passthrough");
    try (OutputStream out = Files.newOutputStream(mount.file("f"))) {
      out.write('1');
      assertThat(Shell.pcc("detach", mount.file("f")).ok().contains("once it is closed"))
          .isEqualTo(passthrough);
      assertThat(mount.atOrigin("f")).hasContent("1");
      out.write('2');
      assertThat(Shell.pcc("umount", mount.point).err()).contains("busy");
      out.write('3');
    }
    Eventually.until(() -> mount.type("f").equals("none"));
    assertThat(mount.atOrigin("f")).hasContent("123");
  }

  @Test
  void anIdNamesAFileAfterARemountAndAMove() throws IOException {
    PccMount mount = rig.mountLocal("--rule", "* none");
    Data.write(mount.atOrigin("f"), 100);
    String id = mount.state("f").get("id").asText();
    Files.move(mount.atOrigin("f"), Files.createDirectory(mount.atOrigin("d")).resolve("g"));
    mount.remount();
    Shell.pcc("attach", "--id", id, mount.point).ok();
    assertThat(mount.type("d/g")).isEqualTo("readonly");
    Shell.pcc("detach", "--id", id, mount.point).ok();
    assertThat(mount.type("d/g")).isEqualTo("none");
    assertThat(Shell.pcc("attach", "--id", "0".repeat(32), "--id", "junk", mount.point).err())
        .contains("no regular file has this id", "not a file id");
  }

  @Test
  void rulesChangeOnARunningMountAndDropNothing() throws IOException {
    PccMount mount = rig.mountLocal("--restore-after", "never");
    assertThat(Shell.pcc("rule", "add", mount.point, "fname=*.pt", "rw").ok())
        .isEqualTo("1  fname=*.pt rw\n2  * ro");
    byte[] data = Data.write(mount.file("a.pt"), 100);
    assertThat(Shell.pcc("rule", "del", mount.point, 1).ok()).isEqualTo("1  * ro");
    assertThat(
            PccMount.json(Shell.pcc("rule", "list", mount.point, "-o", "json").ok())
                .get(0)
                .get("mode")
                .asText())
        .isEqualTo("ro");
    Shell.pcc("rule", "clear", mount.point).ok();
    Data.assertContent(mount.file("b.pt"), Data.write(mount.file("b.pt"), 100));
    assertThat(mount.type("b.pt")).isEqualTo("none");
    assertThat(mount.isDirty("a.pt")).isTrue();
    Shell.pcc("rule", "add", mount.point, "fname=a.* bypass").ok();
    Eventually.passes(() -> Data.assertContent(mount.atOrigin("a.pt"), data));
  }

  @Test
  void theClustersYamlSetsUpAMount() throws IOException {
    PccMount mount =
        rig.mountLocal(
            "-f",
            Shell.CHECKOUT.resolve("docs/example.yaml"),
            "--size",
            "10Mi",
            "--rule",
            "uid=7 none");
    assertThat(Shell.pcc("rule", "list", mount.point).ok().lines())
        .containsExactly(
            "1  path=mpi/** bypass",
            "2  uid=7 none",
            "3  fname={*.pt *.h5}&uid={1000},projid={500} rw",
            "4  * ro");
    assertThat(mount.stat("capacityBytes")).isEqualTo(10L * MIB);
  }

  @Test
  void oddNamesStayTextInEveryOutput() throws IOException {
    PccMount mount = rig.mountLocal();
    Shell.python(
        mount.point,
        """
        name = b'@\\xff\\x1b[31m\\n"$(x)%s'
        put(name, b'data')
        pcc = lambda *words: subprocess.check_output([sys.argv[1], *words, name], env={'LC_ALL': 'C', 'PATH': os.environ['PATH'], 'JAVA_HOME': sys.argv[2]})
        pcc('attach')
        [state] = json.loads(pcc('state', '-o', 'json'))
        assert os.fsencode(state['path']) == os.getcwdb() + b'/' + name and state['type'] == 'readonly'
        assert pcc('state').splitlines()[1].endswith(b'/@\\\\xff\\\\x1b[31m\\\\x0a"$(x)%s')
        """,
        Shell.CHECKOUT.resolve("pcc"),
        System.getProperty("java.home"));
  }

  @Test
  void oneBadPathFailsTheCommandButNotTheOthers() throws IOException {
    PccMount mount = rig.mountLocal("--size", "2Mi");
    Data.write(mount.atOrigin("good"), 10);
    Data.write(mount.atOrigin("large"), 3 * MIB);
    Shell.Result result =
        Shell.pcc(
            "attach",
            mount.file("absent"),
            mount.atOrigin("good"),
            mount.file("large"),
            mount.file("good"));
    assertThat(result.exit()).isOne();
    assertThat(result.err())
        .hasLineCount(3)
        .contains("No such file", "not on a PCC mount", "doesn't fit");
    assertThat(mount.type("good")).isEqualTo("readonly");
  }

  @Test
  void theSocketLetsAUserDoOnlyWhatTheirRightsAllow() throws IOException {
    PccMount mount = rig.mountLocal();
    Shell.bash(
        "cd \"$1\"; echo a > public; echo b > secret; chmod 600 secret; echo c > own; chown 1000 own; mkdir -m 711 closed; echo d > closed/hidden",
        mount.origin);
    List<Object> pcc = rig.pccAs(1000);
    Shell.run(pcc, "attach", mount.file("public"), mount.file("own")).ok();
    Shell.run(pcc, "detach", mount.file("own")).ok();
    Map.of(
            List.of("attach", mount.file("secret")), "Permission denied",
            List.of("attach", "--rw", mount.file("public")), "Permission denied",
            List.of("detach", mount.file("public")), "Permission denied",
            List.of("state", "-r", mount.file("closed")), "Permission denied",
            List.of("pin", mount.file("own")), "only root",
            List.of("rule", "clear", mount.point), "only root",
            List.of("umount", mount.point), "only root")
        .forEach(
            (words, cause) -> {
              Shell.Result result = Shell.run(pcc, words);
              assertThat(result.exit()).as("%s", words).isOne();
              assertThat(result.err()).contains(cause);
            });
    assertThat(List.of(mount.type("public"), mount.type("secret")))
        .containsExactly("readonly", "none");
  }

  @Test
  void longWorkShowsItsRateAndTimeLeftOnATerminalOnly() throws IOException {
    PccMount mount = rig.mount(rig.networkDirectory(), "--rule", "* none");
    Data.write(rig.slowOrigin().asOutsider(mount.atOrigin("f")), 160 * MIB);
    String screen =
        Shell.python(
            mount.origin,
            "import pty; pty.spawn(sys.argv[1:], stdin_read=lambda _: b'')",
            Shell.CHECKOUT.resolve("pcc"),
            "attach",
            mount.file("f"));
    assertThat(screen).containsPattern("of 160.0 MiB, 0 of 1 file, [0-9.]+ MiB/s, .* left");
    Shell.pcc("detach", mount.file("f")).ok();
    SlowOrigin.dropClientCache(mount.atOrigin("f"));
    assertThat(Shell.pcc("attach", mount.file("f")).err()).isEmpty();
  }
}
