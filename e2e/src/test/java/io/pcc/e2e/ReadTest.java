package io.pcc.e2e;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.MountTest;
import io.pcc.e2e.rig.Passthrough;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Requirements;
import io.pcc.e2e.rig.Shell;
import io.pcc.e2e.rig.SlowOrigin;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Read-only attach. */
@Passthrough.NeverAlternates
class ReadTest extends MountTest {
  @Test
  void aWarmReadTakesNoFileDataFromTheOrigin() throws IOException {
    PccMount mount = rig.mount(rig.networkDirectory(), "--revalidate", "0");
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

  @Test
  void onlyPassthroughReadsGoOnWhileTheAgentIsStopped() throws Exception {
    PccMount mount = rig.mount(rig.networkDirectory());
    byte[] data = Data.writeSettled(mount.atOrigin("f"), 8 * MIB);
    Data.assertContent(mount.file("f"), data);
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
  void aFileOpenedWhileColdCanBeOpenedAgainOnceItIsWarm() throws IOException {
    PccMount mount = rig.mountLocal();
    byte[] data = Data.write(mount.atOrigin("f"), 4 * MIB);
    try (InputStream cold = Files.newInputStream(mount.file("f"))) {
      assertThat(mount.type("f")).as("an open alone fetches no large file").isEqualTo("none");
      assertThat(cold.readAllBytes()).isEqualTo(data);
      Data.assertContent(mount.file("f"), data);
    }
    Data.assertContent(mount.file("f"), data);
    assertThat(mount.counter("passthroughOpens")).isEqualTo(passthrough ? 1 : 0);
  }

  @Test
  void ownChangesOfNameAndModeKeepTheCopy() throws IOException {
    PccMount mount = rig.mountLocal("--revalidate", "0");
    byte[] data = Data.writeSettled(mount.atOrigin("f"), 2 * MIB);
    Data.assertContent(mount.file("f"), data);
    Shell.bash(
        "cd \"$1\"; chmod 600 f; ln f g; mkdir d; mv g d/h; rm f; touch -c -h d/h; setfattr -n user.a d/h; mv d e",
        mount.point);
    mount.remount();
    Data.assertContent(mount.file("e/h"), data);
    assertThat(mount.counter("originReadBytes")).isZero();
  }

  @Test
  void aSparseFileIsFetchedSparse() throws IOException {
    PccMount mount = rig.mountLocal();
    Shell.bash(
        "truncate -s 256M \"$1\"; echo x >> \"$1\"; cmp \"$1\" \"$2\"",
        mount.atOrigin("f"),
        mount.file("f"));
    assertThat(mount.type("f")).isEqualTo("readonly");
    assertThat(Data.allocated(mount.cache)).isLessThan(MIB);
  }

  @Test
  void rulesChooseByCallerFileAndHeat() throws IOException {
    PccMount mount =
        rig.mountLocal(
            "--rule",
            "fname=*.tmp none",
            "--rule",
            "uid=1000,size>1&mtime>1d,path=hot/**&heat>2",
            "--rule",
            "path=mpi/** bypass");
    Shell.bash(
        """
        cd "$1"; mkdir hot mpi
        for name in mine mine.tmp other hot/once hot/often mpi/mine; do echo data > $name; done
        head -c 2M /dev/urandom | tee old > new; touch -d '-2 days' old
        cd "$2"; "${@:3}" cat mine mine.tmp mpi/mine; cat other old new hot/once hot/often hot/often hot/often > /dev/null
        """,
        mount.origin,
        mount.point,
        Shell.asUser(1000));
    assertThat(
            Stream.of(
                    "mine", "mine.tmp", "other", "old", "new", "hot/once", "hot/often", "mpi/mine")
                .filter(name -> mount.type(name).equals("readonly")))
        .containsExactly("mine", "old", "hot/often");
    assertThat(Shell.pcc("attach", mount.file("mpi/mine")).err()).contains("bypass");
  }

  @Test
  void aRuleCanMatchTheProjectId() throws IOException {
    Requirements.program("mkfs.xfs");
    Path image = rig.path("image");
    Shell.bash("truncate -s 320M \"$1\"; mkfs.xfs -q \"$1\"", image);
    PccMount mount = rig.mount(rig.mountDisk("-o", "loop", image), "--rule", "projid={500,1000}");
    Shell.bash(
        "cd \"$1\"; echo a > in; echo b > out; chattr -p 500 in; cd \"$2\"; cat in out",
        mount.origin,
        mount.point);
    assertThat(List.of(mount.type("in"), mount.type("out"))).containsExactly("readonly", "none");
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
