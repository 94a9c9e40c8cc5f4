package io.pcc.e2e.nodes;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.Shell;
import io.pcc.e2e.rig.TwoNodeTest;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;

/** Files that take no leases, and the renames and rules that make them so. */
class BypassTest extends TwoNodeTest {
  @Test
  void bothNodesWriteABypassedFileAtTheOriginAndARenameRestoresFirst() throws IOException {
    join("--rule", "fname=*.mpi,path=raw/** bypass", RW_NO_AUTO_RESTORE);
    onBoth(
        """
        one = os.open(A + "f.mpi", os.O_RDWR | os.O_CREAT)
        other = os.open(B + "f.mpi", os.O_RDWR)
        os.pwrite(one, b"aa", 0)
        os.fsync(one)
        os.pwrite(other, b"bb", 2)
        os.close(one), os.close(other)
        assert get(ORIGIN + "f.mpi") == b"aabb"

        def append(top):
            with open(top + "f.mpi", "ab", buffering=0) as log:
                for _ in range(200):
                    log.write(b"line\\n")
        assert all([done(writer) for writer in [spawn(lambda: append(top)) for top in (A, B)]])
        assert get(A + "f.mpi") == b"aabb" + b"line\\n" * 400

        put(A + "own", b"dirty")
        os.rename(A + "own", A + "own.mpi")
        assert get(ORIGIN + "own.mpi") == b"dirty"
        os.makedirs(A + "d/e")
        put(A + "d/e/f", b"dirty")
        os.rename(B + "d", B + "raw")
        assert get(B + "raw/e/f") == b"dirty"
        with open(A + "open", "wb"):
            fails(errno.EBUSY, os.rename, A + "open", A + "open.mpi")
            fails(errno.EBUSY, os.rename, B + "open", B + "open.mpi")
        """);
    assertThat(InProcess.pcc("leases", "--coordinator", coordinator.address).ok())
        .doesNotContain("f.mpi");
    assertThat(b.counter("forwardedOpens")).isZero();
  }

  @Test
  void allNodesMustHaveTheSameBypassRules() throws IOException {
    join(RW_NO_AUTO_RESTORE);
    assertThat(InProcess.pcc("rule", "add", a.point, "fname=*.mpi bypass").err())
        .contains("node b has none");
    InProcess.pcc("rule", "add", a.point, "fname=*.txt ro").ok();
    b.unmount();
    Files.writeString(a.file("f.mpi"), "dirty");
    InProcess.pcc("rule", "add", a.point, "fname=*.mpi bypass").ok();
    assertThat(origin.resolve("f.mpi")).hasContent("dirty");
    assertThat(
            Shell.pcc("mount", b.origin, b.point, "--cache", b.cache, coordinator.joinAs("b"))
                .err())
        .contains("node a has [fname=*.mpi]");
    rig.mount(b.origin, coordinator.joinAs("c"), "--rule", "fname=*.mpi bypass");
  }

  @Test
  void whereFilesAreKnownByPathARenameRestoresWhatItMoves() throws IOException {
    Path byPath = rig.mountLocal("--rule", "* none").point;
    join(byPath, byPath, List.of(RW_NO_AUTO_RESTORE, "--revalidate", "never"));
    onBoth(
        """
        os.mkdir(A + "d")
        put(A + "d/f", b"one")
        os.rename(B + "d", B + "e")
        assert get(B + "e/f") == b"one" == get(A + "e/f")
        put(A + "tmp", b"two")
        os.rename(A + "tmp", A + "e/f")
        assert get(B + "e/f") == b"two"
        with open(A + "e/f", "ab", buffering=0) as writer:
            writer.write(b"!")
            assert get(B + "e/f") == b"two!"
            fails(errno.EBUSY, os.rename, B + "e", B + "d")
        """);
    assertNoConflicts();
  }
}
