package io.pcc.e2e.nfs;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.NfsOrigin;
import io.pcc.e2e.rig.Requirements;
import java.io.IOException;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/**
 * An NFSv4 server keeps a deleted file for the clients that have it open. Once such a client has
 * seen a link count of 0, it fails every path that leads to the file, even {@code /proc/self/fd/N}.
 */
class DeletedFileTest extends SharedMountsTest {
  @Override
  List<String> flags() {
    return List.of("--rule", "fname=plain none", "--rule", "* rw");
  }

  @BeforeEach
  void requireVersion4() {
    Requirements.require(!NfsOrigin.isVersion3(), "NFSv4, whose server keeps a deleted file");
  }

  @ParameterizedTest
  @CsvSource({"ALONE", "OTHER_NODE"})
  void callsOnAnOpenFileWorkAfterAnotherClientDeletesIt(Nodes nodes) throws IOException {
    directory(nodes)
        .run(
            """
            there = SERVER if CHANGED == USED else CHANGED
            fd, other = (os.open(USED + 'plain', os.O_CREAT | os.O_RDWR) for _ in range(2))
            os.write(fd, b'before')
            os.fsync(fd)
            os.unlink(there + 'plain')
            until(lambda: not os.path.exists(USED + 'plain') and os.fstat(fd).st_nlink == 0)

            fcntl.flock(fd, fcntl.LOCK_EX)
            fails(errno.EAGAIN, fcntl.flock, other, fcntl.LOCK_EX | fcntl.LOCK_NB)
            fcntl.flock(fd, fcntl.LOCK_UN)
            fcntl.flock(other, fcntl.LOCK_EX | fcntl.LOCK_NB)
            os.pwrite(fd, b' and after!', 6)
            os.ftruncate(fd, 16)
            os.fchmod(fd, 0o640)
            os.fchown(fd, 12, 34)
            os.utime(fd, (5, 7))
            os.setxattr(fd, 'user.a', b'b')
            assert os.getxattr(fd, 'user.a') == b'b' and os.listxattr(fd).count('user.a') == 1
            os.removexattr(fd, 'user.a')
            seen = os.fstat(other)
            assert (seen.st_size, seen.st_mode & 0o777, seen.st_uid, seen.st_gid, seen.st_mtime) == (16, 0o640, 12, 34, 7), seen
            assert os.pread(other, 99, 0) == b'before and after'
            """);
  }

  /** The first reader's fd at the origin shows the deletion, and the second reader has none. */
  @Test
  void aCompleteCopyStaysForItsReaders() throws IOException {
    Directory top = directory(Nodes.ALONE);
    Data.writeSettled(top.atServer().resolve("f"), 2 * Data.MIB);
    top.run(
        """
        until(lambda: os.path.exists(USED + 'f'))
        data, first = get(SERVER + 'f'), os.open(USED + 'f', os.O_RDONLY)
        assert os.pread(first, 3 * MIB, 0) == data
        time.sleep(0.5)
        second = os.open(USED + 'f', os.O_RDONLY)
        os.unlink(SERVER + 'f')
        until(lambda: os.fstat(second).st_nlink == 0)
        os.posix_fadvise(second, 0, 0, os.POSIX_FADV_DONTNEED)
        assert os.pread(second, 3 * MIB, 0) == data
        """);
  }

  /** The kernel retries an open once, so the file that its second lookup finds must do. */
  @ParameterizedTest
  @CsvSource({"ALONE,f", "ALONE,plain", "OTHER_NODE,f"})
  void anOpenSucceedsWhileItsFileIsReplacedAgainAndAgain(Nodes nodes, String name)
      throws IOException {
    Directory top = directory(nodes);
    top.run(
        """
        name = sys.argv[1]
        def replace(number):
            put(SERVER + 'next', b'#!/bin/true\\n' + b'%06d' % number * 100)
            os.chmod(SERVER + 'next', 0o755)
            os.rename(SERVER + 'next', SERVER + name)
        # Up to 20 replacements for each call, spread over the time that the last one took.
        shared = (ctypes.c_double * 2).from_buffer(mmap.mmap(-1, 16))
        def keep_replacing():
            for number in range(1, 10**6):
                if shared[0] > 0:
                    shared[0] -= 1
                    replace(number)
                time.sleep(max(0.002, shared[1] / 30))
        def race(times, call):
            for _ in range(times):
                shared[0], began = 20, time.monotonic()
                call()
                shared[1] = time.monotonic() - began
        def execute():
            assert done(spawn(lambda: os.execv(USED + name, [name])))
        def use(flags):
            fd = os.open(USED + name, flags)
            data = os.pread(fd, 999, 0)[12:]
            assert len(data) == 600 and data == data[:6] * 100, data
            if flags == os.O_RDWR and os.fstat(fd).st_nlink == 0:
                os.pwrite(fd, b'!', 612)
                assert os.pread(fd, 9, 611) == data[-1:] + b'!'
            os.close(fd)
        replace(0)
        until(lambda: os.path.exists(USED + name))
        writer = spawn(keep_replacing)
        try:
            race(40, lambda: use(os.O_RDONLY))
            race(10, execute)
            race(20, lambda: use(os.O_RDWR))
        finally:
            os.kill(writer, signal.SIGKILL)
        """,
        name);
    // Under an rw rule, a writer that opens its file in time does conflict with the outsider.
    assertThat(top.mount().stats().get("conflicts").findValuesAsText("path"))
        .noneMatch(path -> path.endsWith("plain"));
  }
}
