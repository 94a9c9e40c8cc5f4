package io.pcc.e2e.nodes;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Shell;
import io.pcc.e2e.rig.TwoNodeMountTest;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;

/** Promise 1: what has returned on one node shows on the other at once. */
class CoherenceTest extends TwoNodeMountTest {
  @Test
  void aStatAsksTheOwnerAndAReadRestoresEvenWhatAnotherNodeHasMoved() throws IOException {
    join(RW_NO_AUTO_RESTORE);
    onBoth(
        """
        put(A + "f", b"old")
        assert get(B + "f") == b"old" and os.stat(B + "f").st_size == 3
        data = os.urandom(3 * MIB)
        put(A + "f", data)
        seen, own = os.stat(B + "f"), os.stat(A + "f")
        assert (seen.st_size, seen.st_mtime_ns, seen.st_ino) == (len(data), own.st_mtime_ns, own.st_ino), (seen, own)
        assert [entry.stat().st_size for entry in os.scandir(B)] == [len(data)]
        assert get(ORIGIN + "f") == b"old", "a stat restored it"
        assert get(B + "f") == data and get(ORIGIN + "f") == data
        assert os.stat(B + "f").st_mtime_ns == own.st_mtime_ns
        """);
    assertThat(a.isDirty("f")).isFalse();
    assertThat(b.state("f").get("cachedBytes").asLong()).isEqualTo(3 * MIB);

    onBoth(
        """
        os.makedirs(A + "d/e")
        put(A + "d/e/f", b"dirty")
        os.rename(B + "d", B + "moved")
        assert get(ORIGIN + "moved/e/f") == b""
        assert get(B + "moved/e/f") == b"dirty" == get(A + "moved/e/f")
        """);
    assertNoConflicts();
  }

  @Test
  void everyKindOfChangeShowsAtOnceUnderEveryRule() throws IOException {
    join(
        "--rule",
        "path=d-rw/**,path=e-rw/** rw",
        "--rule",
        "path=d-ro/**,path=e-ro/** ro",
        "--rule",
        "* none");
    onBoth(
        """
        for rule, turn in [(rule, turn) for rule in ("rw", "ro", "none") for turn in range(4)]:
            print(rule, turn, file=sys.stderr)
            d, e = "d-" + rule, "e-" + rule
            one, other = (A, B) if turn % 2 else (B, A)
            assert not os.path.exists(other + d)
            os.mkdir(one + d)
            assert os.listdir(other + d) == [] and not os.path.exists(other + d + "/f")
            for same_second in range(8):
                put(one + d + "/f", b"%d" % same_second * 100)
                assert get(other + d + "/f") == b"%d" % same_second * 100
            os.chmod(one + d + "/f", 0o604)
            assert os.stat(other + d + "/f").st_mode & 0o777 == 0o604
            os.utime(one + d + "/f", (1, 1000 + turn))
            assert os.stat(other + d + "/f").st_mtime == 1000 + turn
            os.truncate(one + d + "/f", 2)
            assert get(other + d + "/f") == b"77"
            os.link(one + d + "/f", one + d + "/g")
            assert os.stat(other + d + "/f").st_nlink == 2 == os.stat(other + d + "/g").st_nlink
            os.symlink("f", one + d + "/s")
            assert get(other + d + "/s") == b"77"
            put(one + d + "/new", b"new")
            os.rename(one + d + "/new", one + d + "/f")
            assert get(other + d + "/f") == b"new" and os.stat(other + d + "/g").st_nlink == 1
            os.chmod(one + d, 0o711)
            assert os.stat(other + d).st_mode & 0o777 == 0o711
            os.rename(one + d, one + e)
            assert not os.path.exists(other + d) and sorted(os.listdir(other + e)) == ["f", "g", "s"]
            for name in "fgs":
                assert os.path.lexists(other + e + "/" + name)
                os.unlink(one + e + "/" + name)
                assert not os.path.lexists(other + e + "/" + name)
            os.rmdir(one + e)
            assert not os.path.exists(other + e)
        """);
    assertNoConflicts();
  }

  @Test
  void readOnlyCopiesStandOnBothNodesUntilAWriteDropsThem() throws IOException {
    join("--rule", "* ro");
    byte[] data = Data.writeSettled(origin.resolve("f"), MIB);
    for (PccMount node : List.of(a, b, a, b)) {
      Data.assertContent(node.file("f"), data);
    }
    assertThat(List.of(a, b)).allMatch(node -> node.counter("originReadBytes") == MIB);
    assertThat(InProcess.pcc("leases", "--coordinator", coordinator.address).ok())
        .containsPattern("(?m)read +(a,b) +/$");
    Files.writeString(a.file("f"), "new");
    assertThat(b.stat("cachedFiles")).isZero();
    assertThat(b.file("f")).hasContent("new");
  }

  @Test
  void reopeningSendsNoMessageAndAListingOneAPage() throws IOException {
    join(RW_NO_AUTO_RESTORE);
    Shell.bash("mkdir \"$1/d\"; cd \"$1/d\"; touch $(seq 500)", origin);
    String reopen =
        """
        for _ in range(int(sys.argv[1])):
            put(A + "f", b"x")
            assert get(A + "f") == b"x" and get(A + "d/1") == b"" and os.stat(A + "d/1")
            time.sleep(0.005)
        """;
    onBoth(reopen, 1);
    long messages = a.counter("leaseMessages");
    onBoth(reopen, 100);
    assertThat(a.counter("leaseMessages")).isEqualTo(messages);

    onBoth("assert len([entry.stat() for entry in os.scandir(B + 'd')]) == 500");
    // Beside the pages: two messages to join, and one for each directory.
    assertThat(b.counter("leaseMessages"))
        .isLessThanOrEqualTo(b.requests("READDIRPLUS") + 4)
        .isLessThan(50);
  }

  @Test
  void aReaderKeepsAFileThatAnotherNodeReplaces() throws IOException {
    join(RW);
    onBoth(
        """
        put(A + "f", b"first")
        assert get(B + "f") == b"first"
        with open(B + "f", "rb", buffering=0) as reader:
            put(A + "tmp", b"second!")
            os.rename(A + "tmp", A + "f")
            assert get(B + "f") == b"second!"
            assert os.fstat(reader.fileno()).st_size == 5 and reader.read() == b"first"

        def replace():
            for number in range(150):
                put(A + "tmp", b"%03d" % number * 100)
                os.rename(A + "tmp", A + "f")
        put(A + "f", b"000" * 100)
        writer, last = spawn(replace), 0
        while last < 149:
            try:
                data = get(B + "f")
            except OSError as error:
                if NFS == '3' and error.errno == errno.ESTALE:  # as on bare NFS 3
                    continue
                raise
            assert data == data[:3] * 100 and int(data[:3]) >= last, data
            last = int(data[:3])
        assert done(writer)
        """);
    assertNoConflicts();
  }

  @Test
  void readersThatCloseAsTheirLeaseIsRevokedLeaveNothingStale() throws IOException {
    Path shared = rig.origin();
    join(shared, rig.forSecondNode(shared), List.of("--revalidate", "never"));
    onBoth(
        """
      put(A + "f", b"%04d" % 0)
      def churn():
          while not os.path.exists(ORIGIN + "stop"):
              for fd in [os.open(B + "f", os.O_RDONLY) for _ in range(20)]:
                  os.close(fd)
      reader = spawn(churn)
      try:
          for number in range(300):
              with open(A + "f", "r+b") as writer:
                  writer.write(b"%04d" % number)
              assert get(B + "f") == b"%04d" % number
      finally:
          put(ORIGIN + "stop", b"")
      assert done(reader)
      """);
  }

  @Test
  void createsRenamesAndUnlinksInOneDirectoryNeitherHangNorLoseData() throws IOException {
    join("--rule", "* rw", "--restore-after", "50ms");
    onBoth(
        """
        import random
        def work(top, seed):
            dice = random.Random(seed)
            for step in range(80):
                name, other = (top + "n%d" % dice.randrange(5) for _ in range(2))
                try:
                    match dice.randrange(6):
                        case 0 | 1: put(name, b"x" * 100)
                        case 2: os.rename(name, other)
                        case 3: os.unlink(name)
                        case 4: assert get(name) in (b"", b"x" * 100)
                        case 5: [entry.stat() for entry in os.scandir(top)]
                except FileNotFoundError:
                    pass
                put(top + "own%d-%d.tmp" % (seed, step), b"%d" % step)
                os.rename(top + "own%d-%d.tmp" % (seed, step), top + "own%d" % seed)
        workers = [spawn(lambda: work(top, seed)) for seed, top in enumerate((A, B, A, B))]
        assert all([done(worker) for worker in workers])
        for top in (A, B):
            assert [get(top + "own%d" % seed) for seed in range(4)] == [b"79"] * 4
            assert all(get(top + name) == b"x" * 100 for name in os.listdir(top) if name[0] == "n")
        assert sorted(os.listdir(A)) == sorted(os.listdir(B)) == sorted(os.listdir(ORIGIN))
        """);
    assertNoConflicts();
  }
}
