package io.pcc.e2e.faults;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;

/** An origin that is slow, hangs or fails. */
class OriginFaultTest extends RigTest {

  @Test
  void restoresThatAreQueuedWhenTheAgentIsStoppedFinish() throws IOException {
    PccMount mount = rig.mountLocal(RW, "--restore-after", "0", "--restore-bandwidth", "1Mi");
    Map<String, byte[]> written = new HashMap<>();
    for (int i = 0; i < 30; i++) {
      written.put("f" + i, Data.write(mount.file("f" + i), MIB + MIB / 2));
    }
    assertThat(mount.stat("dirtyFiles")).isGreaterThan(10);

    mount.signal("TERM");
    mount.awaitExit();

    for (Map.Entry<String, byte[]> file : written.entrySet()) {
      Data.assertContent(mount.atOrigin(file.getKey()), file.getValue());
    }
    assertThat(Data.names(mount.origin)).hasSameSizeAs(written.keySet());
  }

  @Test
  void aHungOriginBlocksNoKillAndAnOfflineMountGoesOn() throws IOException {
    Path origin = rig.networkDirectory();
    Shell.bash(
        """
        cd "$1"; mkdir -p data/deep new; echo uncached > uncached; echo cached > data/deep/cached; ln -s deep/cached data/link
        head -c 3000000 /dev/urandom > data/large; echo secret > data/secret; chmod 600 data/secret; chown 1000 data/secret
        echo denied > data/denied; chmod 644 data/denied; setfacl -m u:1001:- data/denied
        """,
        origin);
    Data.writeSettled(origin.resolve("last"), 1);
    String large = Shell.bash("cksum < \"$1\"", origin.resolve("data/large"));
    PccMount plain = rig.mount(origin, "--rule", "* none", "--revalidate", "never");
    PccMount offline = rig.mount(origin, "--read-only", "--offline", "--revalidate", "0");
    InProcess.pcc("attach", "-r", offline.file("data")).ok();
    Shell.bash("ls -lR \"$1\"", offline.file("data"));
    offline.remount();

    Shell.python(
        plain.point,
        """
        def child(before, call):
            ready, go = os.pipe(), os.pipe()
            def run():
                state = before()
                os.write(ready[1], b'.'); os.read(go[0], 1)
                call(state)
                time.sleep(600)
            pid = spawn(run)
            os.read(ready[0], 1)
            return pid, go[1]

        def writer(name): return lambda: os.open(name, os.O_CREAT | os.O_WRONLY)
        def is_waiting(pid): return b'request_wait_answer' in get(f'/proc/{pid}/wchan')


        children = [
            child(lambda: 0, lambda _: os.stat('data/never-seen')),
            child(lambda: os.stat('uncached'), lambda _: os.open('uncached', os.O_RDONLY)),
            child(lambda: os.stat('data/deep'), lambda _: os.listdir('data/deep')),
            child(lambda: fails(errno.ENOENT, os.stat, 'new/made'), lambda _: writer('new/made')()),
            child(writer('synced'), lambda fd: (os.write(fd, b'late'), os.fsync(fd))),
        ]
        exiting, write = child(writer('unclosed'), lambda fd: os.write(fd, b'x'))
        subprocess.run([sys.argv[1], 'cut', sys.argv[2]], check=True)
        os.write(write, b'.')
        for pid, go in children:
            os.write(go, b'.')
        for pid, _ in children:
            until(lambda: is_waiting(pid))
        time.sleep(1)
        assert all(is_waiting(pid) for pid, _ in children)
        for pid, _ in children:
            os.kill(pid, signal.SIGKILL)
        os.kill(exiting, signal.SIGTERM)
        for pid in [exiting] + [pid for pid, _ in children]:
            until(lambda: os.waitpid(pid, os.WNOHANG)[0] == pid)
        """,
        healAfterwards(),
        rig.slowOrigin().client().getParent());

    Eventually.until(() -> !plain.stats().get("originAnswers").asBoolean());
    Eventually.until(
        () -> plain.stats().get("warnings").toString().contains("doesn't answer; restores wait"));
    assertThat(
            Shell.run(
                    Shell.asUser(1001),
                    "bash",
                    "-c",
                    """
        cd "$0"; cat deep/cached link; cksum < large; ls -l > /dev/null; ls; df . > /dev/null; cat secret denied absent 2>&1
        """,
                    offline.file("data"))
                .out()
                .lines())
        .containsExactly(
            "cached",
            "cached",
            large,
            "deep",
            "denied",
            "large",
            "link",
            "secret",
            "cat: secret: Permission denied",
            "cat: denied: Permission denied",
            "cat: absent: No such file or directory");
    assertThat(Shell.run("cat", offline.file("data/secret")).ok()).isEqualTo("secret");
    assertThat(offline.counter("offlineAnswers")).isPositive();
    assertThat(Shell.run("timeout", "-s", "KILL", "1", "cat", offline.file("uncached")).exit())
        .as("what it doesn't know waits")
        .isEqualTo(137);

    rig.slowOrigin().heal();
    Eventually.passes(() -> assertThat(plain.stats().get("warnings")).isEmpty());
    Eventually.passes(
        () -> assertThat(plain.file("new/made")).as("the kernel had it as absent").exists());
    for (String name : List.of("uncached", "synced", "unclosed", "new/made")) {
      Eventually.passes(() -> assertThat(plain.state(name).get("opens").asInt()).as(name).isZero());
    }
    Files.writeString(origin.resolve("data/deep/cached"), "changed");
    Eventually.passes(() -> assertThat(offline.file("data/link")).hasContent("changed"));
    plain.unmount();
    offline.unmount();
  }

  @Test
  void anOfflineMountOutlastsTheDeathOfItsOriginsClient() throws IOException {
    PccMount client = rig.mountLocal("--rule", "* none", "--revalidate", "0");
    byte[] data = Data.writeSettled(client.atOrigin("f"), 2 * MIB);
    Data.writeSettled(client.atOrigin("uncached"), 1);
    PccMount offline = rig.mount(client.point, "--read-only", "--offline", "--revalidate", "0");
    Data.assertContent(offline.file("f"), data);
    assertThat(Data.names(offline.point)).hasSize(2);

    client.kill();

    Data.assertContent(offline.file("f"), data);
    assertThat(Data.names(offline.point)).containsExactly("f", "uncached");
    assertThat(Shell.run("cat", offline.file("uncached")).err()).contains("not connected");
    assertThat(
            InProcess.pcc(
                    "mount",
                    client.origin,
                    rig.path("point"),
                    "--cache",
                    rig.path("cache"),
                    "--offline")
                .err())
        .contains("only a read-only mount");
  }

  /** Returns the program that cuts the link. */
  private Path healAfterwards() throws IOException {
    rig.onClose(rig.slowOrigin()::heal);
    return Shell.CHECKOUT.resolve("e2e/slow-origin");
  }
}
