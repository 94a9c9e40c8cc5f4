package io.pcc.e2e.compatibility;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.LastRelease;
import io.pcc.e2e.rig.MountTest;
import io.pcc.e2e.rig.Passthrough;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;

/** This release's agent takes over a mount of the last release, whose keeper keeps running. */
@Passthrough.NeverAlternates
class ReleasedMountTest extends MountTest {
  private static final Path DEVICE = Path.of("/dev/fuse");

  /** The program creates the file ASK, and continues once that file is deleted. */
  private static final String PROGRAM =
      """
      ASK, ORIGIN = sys.argv[1], sys.argv[2] + '/'
      def is_locked(name, lock):
          return not done(spawn(lambda: lock(os.open(name, os.O_RDWR), fcntl.LOCK_EX | fcntl.LOCK_NB), quiet=True))
      os.mkdir('d')
      names = {'n' * 200 + str(i) for i in range(600)}
      for name in names:
          put(ORIGIN + 'd/' + name, b'')
      listing = os.scandir('d')
      seen = [next(listing).name]
      readers = {name: os.open(name, os.O_RDONLY) for name in ('clean', 'partial')}
      for fd in readers.values():
          os.pread(fd, 10, 0)
      writers = {name: os.open(name, os.O_RDWR | os.O_CREAT) for name in ('dirty', 'gone', 'plain')}
      writers['log'] = os.open('log', os.O_RDWR | os.O_CREAT | os.O_APPEND)
      for fd in writers.values():
          os.write(fd, b'before' * 1000)
      os.unlink('gone')
      put('closed', b'only in the cache')
      mapped = mmap.mmap(writers['dirty'], 6000)
      fcntl.flock(writers['dirty'], fcntl.LOCK_EX)
      fcntl.lockf(writers['plain'], fcntl.LOCK_EX, 10)
      waiter = spawn(lambda: fcntl.lockf(os.open('plain', os.O_RDWR), fcntl.LOCK_EX))
      until(lambda: get(f'/proc/{waiter}/wchan') == b'request_wait_answer')

      put(ASK, b'')
      until(lambda: not os.path.exists(ASK))

      assert os.waitpid(waiter, os.WNOHANG) == (0, 0)
      for top in ('', ORIGIN):
          assert is_locked(top + 'dirty', fcntl.flock) and is_locked(top + 'plain', fcntl.lockf)
      for name, fd in writers.items():
          os.write(fd, b'after')
          os.fsync(fd)
          os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
          assert os.lseek(fd, 0, os.SEEK_END) == os.fstat(fd).st_size == 6005, name
          assert os.pread(fd, 9000, 0) == b'before' * 1000 + b'after', name
      for name, fd in readers.items():
          assert os.pread(fd, 8 * MIB, 0) == get(ORIGIN + name), name
      assert sorted(seen + [entry.name for entry in listing]) == sorted(names)
      assert get('closed') == b'only in the cache'
      mapped[:6] = b'mapped'
      mapped.close()
      assert get('dirty')[:12] == b'mappedbefore'
      for name, fd in readers.items():
          for size in (5 * MIB, 3000):
              put(ORIGIN + name, b'x' * size)
              fcntl.flock(fd, fcntl.LOCK_SH)
              assert os.lseek(fd, 0, os.SEEK_END) == size, (name, size, os.lseek(fd, 0, os.SEEK_CUR))
              fcntl.flock(fd, fcntl.LOCK_UN)
          put(ORIGIN + name, b'changed')
          until(lambda: os.pread(fd, 9000, 0) == b'changed')
      put('later', b'by the rule that was added')
      assert get(ORIGIN + 'later') == b'by the rule that was added'
      for fd in writers.values():
          os.close(fd)
      assert done(waiter)
      until(lambda: not is_locked(ORIGIN + 'dirty', fcntl.flock) and not is_locked(ORIGIN + 'plain', fcntl.lockf))
      """;

  @Test
  void openFilesMappingsLocksListingsAndRulesOutliveTheUpgrade() throws IOException {
    Path installed = LastRelease.install(rig);
    rig.useCheckout(installed);
    PccMount mount =
        rig.mountWithKeeper(
            rig.origin(),
            rig.path("cache"),
            "--rule",
            "fname=plain none",
            "--rule",
            "fname=partial fill=exact",
            RW_NO_AUTO_RESTORE);
    InProcess.pcc("rule", "add", "--first", mount.point, "fname=later none").ok();
    Data.write(mount.atOrigin("partial"), 4 * MIB);
    Data.writeSettled(mount.atOrigin("clean"), 2 * MIB);
    InProcess.pcc("attach", mount.file("clean")).ok();
    Path ask = rig.path("ask");
    CompletableFuture<String> program =
        CompletableFuture.supplyAsync(() -> Shell.python(mount.point, PROGRAM, ask, mount.origin));
    Eventually.until(() -> program.isDone() || Files.exists(ask));
    assertThat(program).isNotDone();
    assertThat(mount.counter("servedOpens")).isPositive();
    assertThat(mount.counter("passthroughOpens") > 0).isEqualTo(passthrough);
    assertThat(mount.atOrigin("closed")).isEmptyFile();
    assertThat(programOf(mount.pid())).startsWith(LastRelease.checkout().toRealPath());

    LastRelease.upgrade(installed);
    mount.replaceAgent();

    assertThat(programOf(mount.pid())).startsWith(Shell.CHECKOUT.toRealPath());
    assertThat(programOf(mount.keeperPid())).startsWith(LastRelease.checkout().toRealPath());
    Files.delete(ask);
    program.join();
    mount.restoreUntilClean();
    assertThat(mount.stats().get("conflicts")).isEmpty();
    assertThat(mount.atOrigin("dirty")).hasContent("mapped" + "before".repeat(999) + "after");
    assertThat(mount.atOrigin("log")).hasContent("before".repeat(1000) + "after");
    assertThat(mount.atOrigin("closed")).hasContent("only in the cache");
    assertThat(Data.names(mount.origin))
        .containsExactly("clean", "closed", "d", "dirty", "later", "log", "partial", "plain");
    Eventually.passes(
        () ->
            assertThat(filesOf(mount.keeperPid()))
                .as("the keeper never closes a file that comes with a word it doesn't know")
                .filteredOn(file -> file.startsWith(mount.point) || file.equals(DEVICE))
                .containsExactly(DEVICE));
    mount.unmount();
  }

  /** The jar that a process runs. */
  private static Path programOf(long pid) {
    return filesOf(pid).stream().filter(file -> file.endsWith("pcc.jar")).findAny().orElseThrow();
  }

  private static List<Path> filesOf(long pid) {
    return Shell.run("find", "/proc/" + pid + "/fd", "-type", "l", "-printf", "%l\\n")
        .out()
        .lines()
        .map(Path::of)
        .toList();
  }
}
