package io.pcc.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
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
  void attachAndDetachTakeFilesTreesAndIds() throws IOException {
    PccMount mount = rig.mountLocal("--rule", "* none", "--restore-after", "never");
    Files.createDirectories(mount.atOrigin("d/e"));
    Data.writeSettled(mount.atOrigin("d/a"), 3 * MIB);
    Data.write(mount.atOrigin("d/e/b"), 10);
    Files.createSymbolicLink(mount.atOrigin("d/loop"), Path.of("."));
    assertThat(InProcess.pcc("attach", mount.file("d")).err()).contains("add -r");
    assertThat(InProcess.pcc("attach", "-r", mount.file("d")).ok())
        .startsWith("attached 2 files (3.0 MiB)");
    JsonNode state = mount.state("d/a");
    assertThat(
            Stream.of("path", "type", "dirty", "size", "cachedBytes")
                .map(field -> state.get(field).asText()))
        .containsExactly(mount.file("d/a").toString(), "readonly", "false", "3145728", "3145728");
    assertThat(mount.stats().get("passthrough").asBoolean()).isTrue();
    assertThat(mount.stat("pid")).isEqualTo(mount.pid());

    String id = state.get("id").asText();
    InProcess.pcc("detach", "-k", "--id", id, mount.point).ok();
    assertThat(mount.type("d/a")).isEqualTo("none");
    long fetched = mount.counter("originReadBytes");
    InProcess.pcc("attach", "--id", id, mount.point).ok();
    assertThat(mount.counter("originReadBytes")).as("the copy is kept").isLessThan(fetched + MIB);
    assertThat(mount.type("d/a")).isEqualTo("readonly");
    assertThat(InProcess.pcc("attach", "--id", "0".repeat(32), "--id", "junk", mount.point).err())
        .contains("no regular file has this id", "not a file id");

    InProcess.pcc("attach", "--rw", mount.file("d/a")).ok();
    byte[] data = Data.write(mount.file("d/a"), MIB);
    assertThat(mount.isDirty("d/a")).isTrue();
    InProcess.pcc("detach", "-r", mount.point).ok();
    Data.assertContent(mount.atOrigin("d/a"), data);
    assertThat(mount.stat("cachedBytes")).isZero();
    assertThat(Data.allocated(mount.cache)).isLessThan(MIB / 2);
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void aFileThatIsOpenIsDetachedWithNoLostWrite(boolean passthrough) throws IOException {
    PccMount mount =
        rig.mountLocal(RW_NO_AUTO_RESTORE, passthrough ? List.of() : "--no-passthrough");
    try (OutputStream out = Files.newOutputStream(mount.file("f"))) {
      out.write('1');
      assertThat(InProcess.pcc("detach", mount.file("f")).ok().contains("once it is closed"))
          .isEqualTo(passthrough);
      assertThat(mount.atOrigin("f")).hasContent("1");
      out.write('2');
      assertThat(InProcess.pcc("umount", mount.point).err()).contains("busy");
      out.write('3');
    }
    Eventually.until(() -> mount.type("f").equals("none"));
    assertThat(mount.atOrigin("f")).hasContent("123");
  }

  @Test
  void theClustersYamlSetsUpAMountWhoseRulesCanThenChange() throws IOException {
    PccMount mount =
        rig.mountLocal(
            "-f",
            Shell.CHECKOUT.resolve("docs/example.yaml"),
            "--size",
            "10Mi",
            "--rule",
            "uid=7 none");
    assertThat(InProcess.pcc("rule", "list", mount.point).ok().lines())
        .containsExactly(
            "1  path=mpi/** bypass",
            "2  uid=7 none",
            "3  fname={*.pt *.h5}&uid={1000},projid={500} rw",
            "4  * ro");
    assertThat(mount.stat("capacityBytes")).isEqualTo(10L * MIB);

    assertThat(InProcess.pcc("rule", "clear", mount.point).ok()).isEqualTo("no rules");
    InProcess.pcc("rule", "add", mount.point, "* ro").ok();
    assertThat(InProcess.pcc("rule", "add", mount.point, "fname=*.bin", "rw").ok())
        .isEqualTo("1  fname=*.bin rw\n2  * ro");
    try (var _ = Files.newOutputStream(mount.file("a.bin"))) {
      assertThat(mount.type("a.bin")).isEqualTo("readwrite");
    }
    assertThat(InProcess.pcc("rule", "del", mount.point, 1).ok()).isEqualTo("1  * ro");
    JsonNode rules = PccMount.json(InProcess.pcc("rule", "list", mount.point, "-o", "json").ok());
    assertThat(rules.at("/0/mode").asText()).isEqualTo("ro");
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
        InProcess.pcc(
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
    Shell.bash("cd \"$1\"; echo a > public; echo b > secret; chmod 600 secret", mount.origin);
    List<Object> pcc = rig.pccAs(1000);
    Shell.run(pcc, "attach", mount.file("public")).ok();
    Map.of(
            List.of("attach", mount.file("secret")), "Permission denied",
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
    PccMount mount = rig.mountLocal("--rule", "* none", "--warmup-bandwidth", "12Mi");
    Data.writeSettled(mount.atOrigin("f"), 16 * MIB);
    String screen =
        Shell.python(
            mount.origin,
            "import pty; pty.spawn(sys.argv[1:], stdin_read=lambda _: b'')",
            Shell.CHECKOUT.resolve("pcc"),
            "attach",
            mount.file("f"));
    assertThat(screen).containsPattern("of 16.0 MiB, 0 of 1 file, [0-9.]+ MiB/s, .* left");
    InProcess.pcc("detach", mount.file("f")).ok();
    assertThat(Shell.pcc("attach", mount.file("f")).err()).isEmpty();
  }
}
