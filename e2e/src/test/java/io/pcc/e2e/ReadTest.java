package io.pcc.e2e;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Passthrough;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Requirements;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import io.pcc.e2e.rig.SlowOrigin;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** Read-only attach. */
class ReadTest extends RigTest {
  /** The rig's mounts are in the preferred mode, which is the only one unless it is passthrough. */
  private static List<String> flagsFor(boolean passthrough) {
    return passthrough == Passthrough.preferred() ? List.of() : List.of("--no-passthrough");
  }

  @ParameterizedTest
  @MethodSource("io.pcc.e2e.rig.Passthrough#modes")
  void aWarmReadTakesNoFileDataFromTheOrigin(boolean passthrough) throws IOException {
    PccMount mount = rig.mount(rig.networkDirectory(), "--revalidate", "0", flagsFor(passthrough));
    SlowOrigin link = rig.slowOrigin();
    byte[] data = Data.writeSettled(link.asOutsider(mount.atOrigin("f")), 32 * MIB);
    long start = link.bytesFromOrigin();
    Data.assertContent(mount.file("f"), data);
    long cold = link.bytesFromOrigin();
    assertThat(cold - start).isGreaterThan(32L * MIB);
    SlowOrigin.dropClientCache(mount.atOrigin("f"));
    SlowOrigin.dropClientCache(mount.file("f"));
    long reads = mount.requests("READ");
    Data.assertContent(mount.file("f"), data);
    assertThat(link.bytesFromOrigin() - cold).isLessThan(MIB / 2);
    assertThat(mount.counter("originReadBytes")).isEqualTo(32L * MIB);
    assertThat(mount.requests("READ") == reads)
        .as("no read reached the agent")
        .isEqualTo(passthrough);
  }

  @ParameterizedTest
  @MethodSource("io.pcc.e2e.rig.Passthrough#modes")
  void aFileOpenedWhileColdIsReopenedWarmAndOnlyPassthroughReadsGoOnWhileTheAgentIsStopped(
      boolean passthrough) throws IOException {
    PccMount mount = rig.mountLocal(flagsFor(passthrough));
    byte[] data = Data.writeSettled(mount.atOrigin("f"), 4 * MIB);
    try (InputStream cold = Files.newInputStream(mount.file("f"))) {
      assertThat(mount.type("f")).as("an open alone fetches no large file").isEqualTo("none");
      assertThat(cold.readAllBytes()).isEqualTo(data);
      Data.assertContent(mount.file("f"), data);
    }
    Data.assertContent(mount.file("f"), data);
    assertThat(mount.counter("passthroughOpens")).isEqualTo(passthrough ? 1 : 0);

    SlowOrigin.dropClientCache(mount.file("f"));
    String outcome =
        Shell.python(
            mount.point,
            """
        import concurrent.futures, glob
        expected, agent, fd = get(sys.argv[1]), int(sys.argv[2]), os.open('f', os.O_RDONLY)
        os.kill(agent, signal.SIGSTOP)
        try:
            while any(b') T ' not in get(thread) for thread in glob.glob(f'/proc/{agent}/task/*/stat')): time.sleep(0.01)
            read = concurrent.futures.ThreadPoolExecutor().submit(lambda: (os.pread(fd, 9 * MIB, 0), os.close(fd))[0])
            print('done' if concurrent.futures.wait([read], float(sys.argv[3])).done else 'waits')
        finally:
            os.kill(agent, signal.SIGCONT)
        assert read.result() == expected
        """,
            mount.atOrigin("f"),
            mount.pid(),
            passthrough ? 60 : 1);
    assertThat(outcome).isEqualTo(passthrough ? "done" : "waits");
  }

  @Test
  void theFirstByteDoesNotWaitForTheLastAndReadersShareOneFetch() throws IOException {
    PccMount mount = rig.mount(rig.networkDirectory());
    SlowOrigin link = rig.slowOrigin();
    Data.writeSettled(link.asOutsider(mount.atOrigin("f")), 256 * MIB);
    long start = link.bytesFromOrigin();
    try (InputStream in = Files.newInputStream(mount.file("f"))) {
      assertThat(in.read()).isNotNegative();
      assertThat(link.bytesFromOrigin() - start).isLessThan(200L * MIB);
    }
    String sums =
        Shell.bash(
            "for i in 1 2 3; do cksum < \"$1\" & done; tail -c 1 \"$1\" > /dev/null; wait",
            mount.file("f"));
    assertThat(mount.counter("originReadBytes")).isEqualTo(256L * MIB);
    assertThat(sums.lines())
        .hasSize(3)
        .containsOnly(Shell.bash("cksum < \"$1\"", mount.atOrigin("f")));
  }

  @Test
  void aRuleCanMatchTheProjectIdOrTheCallerAndABypassRefusesAnAttach() throws IOException {
    Requirements.program("mkfs.xfs");
    Path image = rig.path("image");
    Shell.bash("truncate -s 320M \"$1\"; mkfs.xfs -q \"$1\"", image);
    PccMount mount =
        rig.mount(
            rig.mountDisk("-o", "loop", image),
            "--rule",
            "projid={500,1000},uid=1000",
            "--rule",
            "fname=shared bypass");
    Shell.bash(
        "cd \"$1\"; echo a > in; echo b | tee out mine > shared; chattr -p 500 in; cd \"$2\"; cat in out",
        mount.origin,
        mount.point);
    Shell.run(Shell.asUser(1000), "cat", mount.file("mine")).ok();
    assertThat(Stream.of("in", "out", "mine").map(mount::type))
        .containsExactly("readonly", "none", "readonly");
    assertThat(InProcess.pcc("attach", mount.file("shared")).err()).contains("bypass");
  }

  @Test
  void aReadOnlyMountRefusesChangesAndTakesNoLeases() throws IOException {
    PccMount mount = rig.mountLocal("--read-only");
    Data.assertContent(mount.file("f"), Data.write(mount.atOrigin("f"), 100));
    assertThatThrownBy(() -> Files.delete(mount.file("f"))).hasMessageContaining("Read-only");
    assertThat(mount.type("f")).isEqualTo("readonly");
    assertThat(mount.stat("leases")).isZero();
  }

  @Test
  void fileSystemsInsideTheOriginKeepTheirFilesApart() throws IOException {
    PccMount mount = rig.mountLocal();
    for (String name : List.of("a", "b")) {
      Path inner = Files.createDirectory(mount.atOrigin(name));
      Shell.run("mount", "-t", "ramfs", "ramfs", inner).ok();
      rig.onClose(() -> Shell.run("umount", "-l", inner));
      Data.assertContent(mount.file(name + "/f"), Data.writeSettled(inner.resolve("f"), 1000));
    }
    assertThat(Files.isSameFile(mount.file("a/f"), mount.file("b/f"))).isFalse();
    mount.remount();
    assertThat(List.of(mount.type("b/f"), mount.type("a/f"))).containsOnly("readonly");
  }
}
