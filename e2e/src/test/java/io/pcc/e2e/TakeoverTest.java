package io.pcc.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.MountTest;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Requirements;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;

/** The agent dies, and programs don't notice. */
class TakeoverTest extends MountTest {
  /**
   * In a script, {@code replace_agent()} returns once the test has killed the agent, and another
   * serves.
   */
  private static final String ASKING =
      """
      ASK, ORIGIN = sys.argv[1] + '/kill', sys.argv[2] + '/'
      def replace_agent():
          put(ASK, b'')
          until(lambda: not os.path.exists(ASK))
      """;

  @Test
  void openFilesDirectoriesMappingsLocksAndRulesOutliveTheAgent() throws IOException {
    PccMount mount = kept("--rule", "fname=plain* none", RW_NO_AUTO_RESTORE);
    InProcess.pcc("rule", "add", "--first", mount.point, "fname=later none").ok();
    Data.writeSettled(mount.atOrigin("clean"), 1000);
    run(
        mount,
        """
        os.mkdir('d')
        names = {'n' * 200 + str(i) for i in range(600)}
        for name in names:
            put(ORIGIN + 'd/' + name, b'')
        listing = os.scandir('d')
        seen = [next(listing).name]
        files = {name: os.open(name, os.O_RDWR | os.O_CREAT) for name in ('dirty', 'gone', 'plain', 'plain-gone')}
        for fd in files.values():
            os.write(fd, b'before' * 1000)
        os.unlink('gone')
        os.unlink('plain-gone')
        mapped = mmap.mmap(files['dirty'], 6000)
        clean = os.open('clean', os.O_RDONLY)
        fcntl.flock(files['dirty'], fcntl.LOCK_EX)
        fcntl.lockf(files['plain'], fcntl.LOCK_EX, 10)
        def is_locked(name, lock):
            return not done(spawn(lambda: lock(os.open(name, os.O_RDWR), fcntl.LOCK_EX | fcntl.LOCK_NB), quiet=True))

        for round in (1, 2):
            replace_agent()
            for top in ('', ORIGIN):
                assert is_locked(top + 'dirty', fcntl.flock) and is_locked(top + 'plain', fcntl.lockf)
            for name, fd in files.items():
                os.write(fd, b'after')
                os.fsync(fd)
                os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
                assert os.fstat(fd).st_size == 6000 + 5 * round, name
                assert os.pread(fd, 9000, 0) == b'before' * 1000 + b'after' * round, name
            assert get('clean') == os.pread(clean, 9000, 0) == get(ORIGIN + 'clean')

        assert sorted(seen + [entry.name for entry in listing]) == sorted(names)
        mapped[:6] = b'mapped'
        mapped.close()
        assert get('dirty')[:12] == b'mappedbefore' and get(ORIGIN + 'dirty') == b''
        put(ORIGIN + 'clean', b'changed')
        until(lambda: os.pread(clean, 9000, 0) == b'changed')
        for fd in files.values():
            os.close(fd)
        until(lambda: not is_locked(ORIGIN + 'dirty', fcntl.flock) and not is_locked(ORIGIN + 'plain', fcntl.lockf))
        put('later', b'through')
        assert get(ORIGIN + 'later') == b'through'
        """);
    mount.restoreUntilClean();
    assertThat(Files.readString(mount.atOrigin("dirty")))
        .startsWith("mapped")
        .endsWith("afterafter");
    assertThat(Data.names(mount.origin)).containsExactly("clean", "d", "dirty", "later", "plain");
    assertThat(mount.keeperResidentBytes()).isLessThan(48 * MIB);
    mount.unmount();
    Eventually.until(
        () ->
            Shell.run("grep", "-q", "Keeper", "/proc/" + mount.keeperPid() + "/cmdline").exit()
                != 0);
  }

  /** With eight programs on a slow origin, each kill catches several calls part of the way. */
  @Test
  void changesThatAreInHandWhenTheAgentDiesTakeEffectOnce() throws IOException {
    Requirements.resend();
    PccMount mount =
        rig.mountWithKeeper(
            rig.networkDirectory(),
            rig.path("cache"),
            "--rule",
            "fname=plain* none",
            "--rule",
            "* rw");
    run(
        mount,
        """
        STOP = ASK + '.stop'
        def churn(top):
            os.mkdir(top)
            os.chdir(top)
            logs = {name: os.open(name, os.O_WRONLY | os.O_CREAT | os.O_APPEND) for name in ('log', 'plain-log')}
            i = 0
            while not os.path.exists(STOP):
                i += 1
                os.mkdir('d')
                with open('d/new', 'xb') as new:
                    new.write(b'%d' % i)
                os.symlink('new', 'd/soft')
                os.link('d/new', 'd/hard')
                os.unlink('d/hard')
                os.unlink('d/soft')
                os.rename('d/new', 'last')
                os.rmdir('d')
                assert get('last') == b'%d' % i
                for fd in logs.values():
                    for _ in range(5):
                        os.write(fd, b'same\\n')
            assert sorted(os.listdir()) == ['last', 'log', 'plain-log'], os.listdir()
            for name in logs:
                assert get(name) == b'same\\n' * 5 * i, name
        workers = [spawn(lambda: churn(str(n))) for n in range(8)]
        try:
            for _ in range(int(sys.argv[3])):
                before = get(ORIGIN + '0/plain-log') if os.path.exists(ORIGIN + '0/plain-log') else b''
                until(lambda: os.path.exists('0/plain-log') and os.stat('0/plain-log').st_size > len(before) + 50)
                replace_agent()
        finally:
            put(STOP, b'')
        assert all([done(worker) for worker in workers])
        """,
        Integer.getInteger("takeover.kills", 3));
    mount.restoreUntilClean();
    assertThat(mount.stats().get("conflicts")).isEmpty();
  }

  @Test
  void aKeeperIsReplacedTooAndIfBothDieANewMountHasTheDirtyFiles() throws IOException {
    Path temporary = rig.directory("tmp");
    FileTime untouched = Files.getLastModifiedTime(temporary);
    rig.setProperty("java.io.tmpdir", temporary);
    PccMount mount = kept(RW_NO_AUTO_RESTORE);
    Files.writeString(mount.file("file"), "only copy");
    mount.replaceKeeper();
    mount.replaceAgent();
    assertThat(mount.file("file")).hasContent("only copy");

    mount.killWithKeeper();
    Eventually.passes(
        () -> assertThat(Shell.run("stat", "-f", mount.point).err()).contains("not connected"));
    assertThat(Files.getLastModifiedTime(temporary))
        .as("a kill at any moment would have left nothing in the temporary directory")
        .isEqualTo(untouched);
    mount.mount();
    Eventually.passes(() -> assertThat(mount.atOrigin("file")).hasContent("only copy"));
  }

  /** A wait for a lock is a request that the agent has in hand for certain. */
  @Test
  void whereTheKernelCannotResendCallsInHandFailAndTheRestGoOn() throws IOException {
    rig.setProperty("pcc.noResend", true);
    PccMount mount = kept(RW_NO_AUTO_RESTORE);
    run(
        mount,
        """
        holder = os.open('file', os.O_RDWR | os.O_CREAT)
        os.write(holder, b'before')
        fcntl.flock(holder, fcntl.LOCK_EX)
        other = os.open('file', os.O_RDWR)
        ready, say_ready = os.pipe()
        waiter = spawn(lambda: (os.write(say_ready, b'!'), fails(errno.ECONNABORTED, fcntl.flock, other, fcntl.LOCK_EX)))
        os.read(ready, 1)
        until(lambda: b') S ' in get(f'/proc/{waiter}/stat'))
        os.statvfs('.')  # requests are read in their order
        replace_agent()
        assert done(waiter)
        os.write(holder, b' after')
        os.fsync(holder)
        fails(errno.EAGAIN, fcntl.flock, other, fcntl.LOCK_EX | fcntl.LOCK_NB)
        """);
    mount.restoreUntilClean();
    assertThat(mount.atOrigin("file")).hasContent("before after");
  }

  private PccMount kept(Object... flags) throws IOException {
    return rig.mountWithKeeper(rig.origin(), rig.path("cache"), flags);
  }

  private void run(PccMount mount, String script, Object... arguments) throws IOException {
    Path signals = rig.directory("signals");
    Path ask = signals.resolve("kill");
    CompletableFuture<String> program =
        CompletableFuture.supplyAsync(
            () -> Shell.python(mount.point, ASKING + script, signals, mount.origin, arguments));
    while (!program.isDone()) {
      Eventually.until(() -> program.isDone() || Files.exists(ask));
      if (Files.exists(ask)) {
        mount.replaceAgent();
        Files.delete(ask);
      }
    }
    program.join();
  }
}
