package io.pcc.e2e.nodes;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.CoordinatorProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Shell;
import io.pcc.e2e.rig.TwoNodeMountTest;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.MethodOrderer;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestMethodOrder;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Promise 3: a file that is open for writing on one node, and used on the other. */
@TestMethodOrder(MethodOrderer.OrderAnnotation.class)
class SharingTest extends TwoNodeMountTest {
  // Tests with the same flags run one after another, on the same nodes.
  private static final int BEFORE_SHARED_NODES = 0;
  private static final int ON_DEFAULT_TIMERS = 1;
  private static final int WITHOUT_TIMERS = 2;

  /** The directories {@code ro}, {@code none} and {@code rw} each have the mode of that name. */
  private static final List<String> MODE_BY_DIRECTORY =
      List.of("--rule", "path=ro/** ro", "--rule", "path=none/** none", "--rule", "* rw");

  private void joinUnder(String mode) throws IOException {
    joinShared(passthrough, mode, MODE_BY_DIRECTORY);
  }

  @ParameterizedTest
  @ValueSource(strings = {"rw", "ro"})
  @Order(ON_DEFAULT_TIMERS)
  void tailPrintsEveryLineOnceWhetherItStartedBeforeTheWriterOrAfter(String mode)
      throws IOException {
    joinUnder(mode);
    onBoth(
        """
        import tempfile
        def tail():
            out = tempfile.TemporaryFile()
            return out, subprocess.Popen(["tail", "-n", "+1", "-s", "0.1", "-f", B + "log"], stdout=out, stderr=out)
        def shown(out):
            return os.pread(out.fileno(), MIB, 0)
        def reaches(out, text):
            until(lambda: len(shown(out)) >= len(text))
            assert shown(out) == text, shown(out)[-200:]

        text = b"first\\n"
        put(A + "log", text)
        tails = [tail()]
        try:
            reaches(tails[0][0], text)
            for reopening in range(3):
                with open(A + "log", "ab", buffering=0) as log:
                    for number in range(300):
                        line = b"line %d of %d %s\\n" % (number, reopening, b"." * number)
                        log.write(line)
                        text += line
                        time.sleep(0.001)
                        if (reopening, number) == (0, 100):
                            tails.append(tail())
                    for out, _ in tails:
                        reaches(out, text)
                    log.write(b"last\\n")
                    text += b"last\\n"
                for out, _ in tails:
                    reaches(out, text)
        finally:
            for _, process in tails:
                process.kill()
        """);
  }

  @Test
  void appendsFromBothNodesLoseNothingAndTearNothing() throws IOException {
    join(MODE_BY_DIRECTORY, "--restore-every", "200ms");
    String script =
        """
        os.mkdir(A + sys.argv[1])
        A, B, ORIGIN = (top + sys.argv[1] + "/" for top in (A, B, ORIGIN))
        lines = lambda who: [b"%d %d %s" % (who, number, b"x" * 90) for number in range(400)]
        def append(top, who, reopen):
            fd = None
            for line in lines(who):
                fd = fd or os.open(top + "log", os.O_WRONLY | os.O_APPEND | os.O_CREAT)
                os.write(fd, line + b"\\n")
                if reopen:
                    fd = os.close(fd)
        writers = [spawn(lambda: append(top, who, who > 1)) for who, top in enumerate((A, B, A, B))]
        assert all([done(writer) for writer in writers])
        for top in (A, B, ORIGIN):
            found = get(top + "log").splitlines()
            for who in range(4):
                assert [line for line in found if line.startswith(b"%d " % who)] == lines(who), (top, who, len(found))
            assert len(found) == 1600
        """;
    onBoth(script, "rw");
    onBoth(script, "none");
    assertNoConflicts();
  }

  @ParameterizedTest
  @ValueSource(strings = {"rw", "none"})
  @Order(ON_DEFAULT_TIMERS)
  void rangesThatBothWriteWhileBothKeepItOpenAreAllInTheResult(String mode) throws IOException {
    joinUnder(mode);
    long guestCalls = a.counter("guestCalls");
    onBoth(
        """
        first, second, third = (os.urandom(2 * MIB) for _ in range(3))
        one = os.open(A + "f", os.O_RDWR | os.O_CREAT)
        other = os.open(B + "f", os.O_RDWR)
        os.pwrite(one, first, 0)
        os.pwrite(other, second, 2 * MIB)
        os.fsync(other)
        assert os.fstat(one).st_size == 4 * MIB == os.fstat(other).st_size
        assert os.pread(one, 4 * MIB, 0) == first + second == os.pread(other, 4 * MIB, 0)
        fails(errno.ENODEV, mmap.mmap, other, MIB)
        os.ftruncate(other, 3 * MIB)
        assert os.lseek(one, 0, os.SEEK_END) == 3 * MIB == os.lseek(other, 0, os.SEEK_HOLE)

        os.close(one)
        os.pwrite(other, third, 3 * MIB)  # the lease moves under an open descriptor
        whole = first + second[:MIB] + third
        assert get(A + "f") == whole
        os.close(other)
        assert get(A + "f") == get(B + "f") == get(ORIGIN + "f") == whole
        """);
    assertThat(a.counter("guestCalls")).isGreaterThan(guestCalls);
    assertNoConflicts();
  }

  @Test
  @Order(ON_DEFAULT_TIMERS)
  void readersOnAnotherNodeCostAnAppenderAtTheOriginNoLine() throws IOException {
    joinUnder("ro");
    onBoth(
        """
      def append(name):
          lines = [b"%099d\\n" % number for number in range(1500)]
          put(A + name, lines[0])
          def follow(fd):
              while os.fstat(fd).st_size < 100 * (len(lines) - 20):
                  os.pread(fd, MIB, 0)
                  time.sleep(0.02)
          early = os.open(B + name, os.O_RDONLY)
          with open(A + name, "ab", buffering=0) as log:
              followers = [spawn(lambda: follow(early)), spawn(lambda: follow(os.open(B + name, os.O_RDONLY)))]
              for line in lines[1:]:
                  log.write(line)
                  time.sleep(0.001)
          assert all([done(follower) for follower in followers])
          assert get(A + name) == b"".join(lines), len(get(A + name))
      appenders = [spawn(lambda: append("log%d" % number)) for number in range(6)]
      assert all([done(appender) for appender in appenders])
      """);
  }

  @Test
  @Order(BEFORE_SHARED_NODES)
  void aForwardedWriteUnderOSyncOutlastsAPowerCutOfItsOwner() throws IOException {
    Path shared = rig.directory("origin");
    Path disk = rig.disk(64);
    origin = shared;
    coordinator = new CoordinatorProcess(rig).start();
    a =
        rig.mountWithCache(
            shared, disk.resolve("cache"), coordinator.joinAs("a"), RW_NO_AUTO_RESTORE);
    b = rig.mount(shared, coordinator.joinAs("b"));
    String device = Shell.run("findmnt", "-nro", "SOURCE", "--mountpoint", disk).ok();
    Path snapshot = rig.path("snapshot");
    onBoth(
        """
      with open(A + "f", "wb"):
          os.write(os.open(B + "f", os.O_WRONLY | os.O_SYNC), b"acknowledged")
          put(sys.argv[2], get(get("/sys/block/%s/loop/backing_file" % os.path.basename(sys.argv[1])).strip()))
      """,
        device, snapshot);
    Path dirty = rig.mountDisk("-o", "loop", snapshot).resolve("cache/dirty");
    assertThat(Data.names(dirty))
        .singleElement()
        .satisfies(name -> assertThat(dirty.resolve(name)).hasContent("acknowledged"));
  }

  @Test
  @Order(WITHOUT_TIMERS)
  void aMappingKeepsTheLeaseAfterItsDescriptorIsClosed() throws IOException {
    joinShared(passthrough, "rw", RW_NO_AUTO_RESTORE);
    onBoth(
        """
        put(A + "f", bytes(4096))
        fd = os.open(A + "f", os.O_RDWR)
        address = c("mmap", 0, 4096, mmap.PROT_READ | mmap.PROT_WRITE, mmap.MAP_SHARED, fd, 0)
        os.close(fd)
        for word in (b"one", b"two"):
            ctypes.memmove(address, word, 3)
            assert get(B + "f")[:3] == word
        ctypes.memmove(address, b"end", 3)
        c("munmap", address, 4096)
        assert get(B + "f")[:3] == b"end"
        """);
  }

  @Test
  @Order(ON_DEFAULT_TIMERS)
  void aNodesOwnReadersSeeWhatItForwards() throws IOException {
    joinUnder("rw");
    onBoth(
        """
        put(A + "f", b"0000")
        assert get(B + "f") == b"0000"
        reader = os.open(B + "f", os.O_RDONLY)
        def sees(data):
            until(lambda: os.fstat(reader) and os.pread(reader, 100, 0) == data)

        owner = os.open(A + "f", os.O_RDWR)
        with open(B + "f", "ab", buffering=0) as appender:
            appender.write(b"1")
            assert os.pread(reader, 100, 0) == b"00001"
        os.pwrite(owner, b"2", 0)
        sees(b"20001")

        writer = os.open(B + "f", os.O_RDWR)
        fails(errno.ENODEV, mmap.mmap, writer, 4)
        os.pwrite(writer, b"3", 1)
        sees(b"23001")
        os.close(owner)
        os.close(writer)
        put(B + "f", b"444")
        sees(b"444")
        assert get(A + "f") == b"444"
        """);
    assertNoConflicts();
  }

  @Test
  void anotherNodeMayRenameChangeAndDeleteAFileThatIsOpen() throws IOException {
    join("--rule", "* rw", "--restore-after", "100ms");
    onBoth(
        """
        os.mkdir(A + "old")
        with open(A + "log", "wb", buffering=0) as log:
            log.write(b"one")
            os.rename(B + "log", B + "old/log")
            os.chmod(B + "old/log", 0o640)
            assert os.fstat(log.fileno()).st_mode & 0o777 == 0o640 and not os.path.exists(A + "log")
            os.truncate(B + "old/log", 2)
            log.seek(2)
            log.write(b"two")
            os.utime(B + "old/log", (5, 5))
            assert os.fstat(log.fileno()).st_mtime == 5
        until(lambda: get(ORIGIN + "old/log") == b"ontwo" and os.stat(ORIGIN + "old/log").st_mtime == 5)

        put(A + "model", b"whole")
        with open(A + "model.tmp", "wb", buffering=0) as new:
            new.write(b"newer")
            os.rename(B + "model.tmp", B + "model")
            assert get(ORIGIN + "model") == b"newer"

        with open(A + "scratch", "w+b", buffering=0) as scratch:
            scratch.write(b"doomed")
            os.unlink(B + "scratch")
            scratch.write(b" still")
            assert os.pread(scratch.fileno(), 100, 0) == b"doomed still"
        """);
    a.restoreAll();
    assertThat(Data.names(origin)).containsExactly("model", "old");
    assertNoConflicts();
  }

  @Test
  @Order(WITHOUT_TIMERS)
  void restoringAFileThatAnotherNodeHasMovedIsNoFailure() throws IOException {
    joinShared(passthrough, "rw", RW_NO_AUTO_RESTORE);
    onBoth(
        """
        with open(A + "model.tmp", "wb", buffering=0) as new:
            new.write(b"moved")
            os.rename(B + "model.tmp", B + "model")
        """);
    a.restoreAll();
    assertThat(origin.resolve("model")).hasContent("moved");
  }

  @Test
  @Order(ON_DEFAULT_TIMERS)
  void aForwardedOpenNeedsTheRightThatTheOriginAsks() throws IOException {
    joinUnder("rw");
    onBoth(
        """
        with open(A + "f", "wb", buffering=0) as owner:
            owner.write(b"secret")
            os.chown(A + "f", 1000, 1000)
            os.chmod(A + "f", 0o4600)
            def stranger():
                become(1001, 1001)
                fails(errno.EACCES, get, B + "f")
                fails(errno.EACCES, os.truncate, B + "f", 0)
            def user():
                become(1000, 1000)
                put(B + "f", get(B + "f") + b"!")
            assert done(spawn(stranger)) and done(spawn(user))
            assert get(A + "f") == b"secret!" and os.stat(A + "f").st_mode & 0o7777 == 0o600
        """);
  }

  @Test
  @Order(ON_DEFAULT_TIMERS)
  void aLockHoldsAgainstTheOtherNodeUntilItsProcessDies() throws IOException {
    joinUnder("rw");
    onBoth(
        """
        put(A + "f", b"x")
        for lock in (fcntl.flock, lambda fd, how: fcntl.lockf(fd, how, 10, 5)):
            ready, tell = os.pipe()
            def hold():
                lock(os.open(A + "f", os.O_RDWR), fcntl.LOCK_EX)
                os.write(tell, b".")
                signal.pause()
            holder = spawn(hold)
            os.read(ready, 1)
            with open(B + "f", "r+b") as other:
                fails(errno.EAGAIN, lock, other, fcntl.LOCK_EX | fcntl.LOCK_NB)
                waiter = spawn(lambda: lock(os.open(B + "f", os.O_RDWR), fcntl.LOCK_EX))
                os.kill(holder, signal.SIGKILL)
                assert not done(holder) and done(waiter)
        """);
  }

  @Test
  @Order(ON_DEFAULT_TIMERS)
  void dataUnderALockIsAlwaysTheLatest() throws IOException {
    joinUnder("rw");
    onBoth(
        """
        import sqlite3
        put(A + "count", b"%08d" % 0)
        sqlite3.connect(A + "db").execute("CREATE TABLE t (n)").connection.close()
        def work(top):
            kept = os.open(top + "count", os.O_RDWR)
            for _ in range(40):
                fcntl.flock(kept, fcntl.LOCK_EX)
                os.pwrite(kept, b"%08d" % (int(os.pread(kept, 8, 0)) + 1), 0)
                fcntl.flock(kept, fcntl.LOCK_UN)
            for _ in range(15):
                db = sqlite3.connect(top + "db", timeout=100, isolation_level=None)
                db.executescript("BEGIN IMMEDIATE; INSERT INTO t SELECT count(*) FROM t; COMMIT")
                db.close()
        workers = [spawn(lambda: work(top)) for top in (A, B)]
        assert all([done(worker) for worker in workers])
        assert int(get(A + "count")) == 80 == int(get(B + "count"))
        assert [n for n, in sqlite3.connect(B + "db").execute("SELECT n FROM t")] == list(range(30))
        """);
    assertNoConflicts();
  }
}
