package io.pcc.e2e.nfs;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.Rig;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/**
 * An NFS client renames a file that it has open to {@code .nfsXXXX} instead of removing it, and
 * then {@code rmdir} fails. So the agent must not be the one that has it open.
 */
class RemovalTest extends SharedMountsTest {
  private static final int SIZE = 24 * Data.MIB;

  /** Ends the file d/f, by unlink or by a rename over it, and then its directory. */
  private static final String REMOVE =
      """
      def remove(how):
          if how == 'rename':
              put(CHANGED + 'd/next', b'')
              os.rename(CHANGED + 'd/next', CHANGED + 'd/f')
              assert os.listdir(CHANGED + 'd') == ['f'], os.listdir(CHANGED + 'd')
              assert get(USED + 'd/f') == b''
          os.unlink(CHANGED + 'd/f')
          os.rmdir(CHANGED + 'd')
      """;

  @Override
  List<String> flags() {
    return List.of(
        "--rule",
        "fname=plain none",
        "--rule",
        "* rw",
        "--restore-after",
        "0",
        "--restore-bandwidth",
        "2Mi");
  }

  @ParameterizedTest
  @EnumSource
  void aDirectoryGoesRightAfterItsTemporaryFileIsClosed(Nodes nodes) throws IOException {
    Directory top = directory(nodes);
    top.run(
        """
        for name in ('f', 'plain') * 15:
            os.mkdir(USED + 'd')
            fd = os.open(USED + 'd/' + name, os.O_CREAT | os.O_RDWR)
            os.unlink(USED + 'd/' + name)
            os.write(fd, b'x')
            os.close(fd)
            os.rmdir(CHANGED + 'd')
        """);
    assertNothingIsLeft(top);
  }

  @ParameterizedTest
  @EnumSource
  void aDirectoryGoesRightAfterItsFileIsClosed(Nodes nodes) throws IOException {
    Directory top = directory(nodes);
    top.run(
        REMOVE
            + """
            for how in ('unlink', 'rename') * 10:
                os.mkdir(USED + 'd')
                put(USED + 'd/f', b'x' * 100_000)
                remove(how)
            """);
    assertNothingIsLeft(top);
  }

  /** The other link keeps the node, so nothing may wait for the kernel to forget that. */
  @ParameterizedTest
  @EnumSource
  void aDirectoryGoesThoughItsFileHasALinkElsewhere(Nodes nodes) throws IOException {
    directory(nodes)
        .run(
            """
            for seen in ('before', 'while open', 'never'):
                os.makedirs(SERVER + seen + '/d')
                put(SERVER + seen + '/d/f', b'x')
                os.link(SERVER + seen + '/d/f', SERVER + seen + '/link')
            for seen in ('before', 'while open', 'never'):
                until(lambda: os.path.exists(USED + seen))
                os.chdir(USED + seen)
                if seen == 'before':
                    os.stat('link')
                fd = os.open('d/f', os.O_RDONLY)
                os.unlink('d/f')
                if seen == 'while open':
                    os.stat('link')
                assert os.read(fd, 9) == b'x'
                os.close(fd)
                assert os.listdir('d') == [], (seen, os.listdir('d'))
                os.rmdir(CHANGED + seen + '/d')
                assert get('link') == b'x'
            """);
  }

  @ParameterizedTest
  @CsvSource({
    "ALONE,unlink",
    "ALONE,rename",
    "SAME_NODE,unlink",
    "OTHER_NODE,unlink",
    "OTHER_NODE,rename"
  })
  void aDirectoryGoesWhileItsFileIsRestored(Nodes nodes, String how) throws IOException {
    Directory top = directory(nodes);
    top.run(
        REMOVE
            + """
            size = int(sys.argv[2])
            os.mkdir(USED + 'd')
            put(USED + 'd/f', b'x' * size)
            written = lambda: os.stat(SERVER + 'd/f').st_blocks * 512
            until(lambda: written() >= MIB or os.stat(sys.argv[3]).st_size >= MIB)
            assert written() < size, 'the restore was over too soon'
            remove(sys.argv[1])
            """,
        how,
        SIZE,
        top.mount().atOrigin(top.used().getFileName() + "/d/f"));
    assertNothingIsLeft(top);
  }

  @ParameterizedTest
  @CsvSource({
    "ALONE,unlink,false",
    "ALONE,unlink,true",
    "ALONE,rename,false",
    "SAME_NODE,unlink,false",
    "OTHER_NODE,unlink,false",
    "OTHER_NODE,rename,false"
  })
  void aDirectoryGoesWhileItsFileIsFetched(Nodes nodes, String how, boolean linked)
      throws IOException {
    Directory top = directory(nodes);
    Path file = Files.createDirectory(top.atServer().resolve("d")).resolve("f");
    if (linked) {
      Files.createLink(top.atServer().resolveSibling("link"), Files.createFile(file));
    }
    Data.writeSettled(file, SIZE);
    Eventually.until(
        () ->
            Files.exists(top.changed().resolve("d/f")) && Files.exists(top.used().resolve("d/f")));
    try (Rig slow = new Rig(false)) {
      nfs.throttle(slow, linked ? "16mbit" : "40mbit");
      top.run(
          REMOVE
              + """
              sent = lambda: int(get('/sys/class/net/to-a/statistics/tx_bytes'))
              before = sent()
              with open(USED + 'd/f', 'rb', buffering=0) as reader:
                  reader.read(100)
              until(lambda: sent() - before > 3 * MIB)
              assert sent() - before < int(sys.argv[2]), 'the fetch was over too soon'
              remove(sys.argv[1])
              """,
          how,
          SIZE);
    }
    assertNothingIsLeft(top);
  }

  /** A restore that went on would leave a conflict file in the nearest directory above. */
  private static void assertNothingIsLeft(Directory top) {
    top.mount().restoreUntilClean();
    assertThat(top.atServer()).isEmptyDirectory();
  }
}
