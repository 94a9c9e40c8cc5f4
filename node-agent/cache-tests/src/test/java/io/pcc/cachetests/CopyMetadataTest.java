package io.pcc.cachetests;

import static io.pcc.cachetests.rig.Rig.noise;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.control.Verb;
import io.pcc.cache.report.Counter;
import io.pcc.cachetests.rig.Fd;
import io.pcc.cachetests.rig.Node;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.zip.CRC32C;
import org.junit.jupiter.api.Test;

/** A cache directory whose checksums, range maps or index are wrong, lost or old. */
class CopyMetadataTest extends PatternReadingTest {
  @Test
  void damageToTheDataOfAPartialCopyIsNeverServed() throws IOException {
    Node node = rig.mount(options.rules("* fill=blocks"));
    String id = cacheOneBlock(node);
    flip(node.cacheDirectory.resolve("clean/" + id.charAt(0)).resolve(id), 3 * MIB + 72);
    assertServesTheRightData(node, 1);
  }

  @Test
  void damageToTheMapOfAPartialCopyIsNeverServed() throws IOException {
    Node node = rig.mount(options.rules("* fill=blocks"));
    Path map = node.cacheDirectory.resolve("ranges").resolve(cacheOneBlock(node));
    assertThat(map).exists();
    Files.write(map, new byte[] {0, (byte) 0x80, (byte) 0x80, (byte) 0x80, 2});
    assertServesTheRightData(node, 0);
  }

  @Test
  void checksumsThatAreLostOrWrongCostNoFetch() throws IOException {
    Node node = rig.mount(options);
    make(5000, "small");
    make(700_000, "medium");
    make(5 * MIB + 123, "large");
    read(node, "small", "medium", "large");
    maintain();
    Path directory = node.cacheDirectory.resolve("checksums");
    Path ofMedium = directory.resolve(node.state("medium").id().toString());
    Path ofLarge = directory.resolve(node.state("large").id().toString());
    CRC32C second = new CRC32C();
    second.update(origin.read("large"), 4096, 4096);
    byte[] checksums = Files.readAllBytes(ofLarge);
    assertThat(ByteBuffer.wrap(checksums).getInt(4)).isEqualTo((int) second.getValue());
    node.stop();
    Files.delete(ofLarge); // as in a cache from a release without checksums
    flip(ofMedium, 9);
    node.mount();

    assertThat(read(node, "small", "medium", "large")).isZero();

    assertThat(node.counter(Counter.CHECKSUM_ERRORS)).isZero();
    assertThat(ofLarge).hasBinaryContent(checksums);
    node.run(Verb.DETACH, "").ok();
    assertThat(directory).isEmptyDirectory();
  }

  @Test
  void aCacheWhoseIndexHasNoTenantsOpensWhole() throws IOException, SQLException {
    Node node = rig.mount(options.rules("* rw").neverRestoring());
    byte[] data = node.files().write("clean", noise(2 * MIB, 1));
    node.restoreAll().ok();
    maintain();
    node.stop();
    Path index = node.cacheDirectory.resolve("index");
    try (Connection database = DriverManager.getConnection("jdbc:sqlite:" + index + "/index.db");
        Statement sql = database.createStatement()) {
      sql.executeUpdate("DROP INDEX by_tenant");
      sql.executeUpdate("DROP INDEX by_cold");
      sql.executeUpdate("ALTER TABLE copies DROP tenant");
      sql.executeUpdate("ALTER TABLE copies DROP cold_after");
    }
    assertThat(index.resolve("closed")).exists();

    node.mount();

    assertThat(node.stats().usage().dataBytes()).isEqualTo(2 * MIB);
    assertThat(node.files().read("clean")).isEqualTo(data);
    assertThat(fetched(node)).isZero();
  }

  /** Stops the node, and returns the file's id. */
  private String cacheOneBlock(Node node) throws IOException {
    make(4 * MIB, "f");
    check(node, "f", 3 * MIB, 100);
    assertThat(fetched(node)).isEqualTo(MIB);
    String id = node.state("f").id().toString();
    node.stop();
    return id;
  }

  private static void assertServesTheRightData(Node node, int checksumErrors) throws IOException {
    node.mount();
    try (Fd file = node.files().open("f", O_RDONLY)) {
      check(file, "f", 3 * MIB, 100);
      check(file, "f", 2 * MIB, 100);
    }
    assertThat(node.counter(Counter.CHECKSUM_ERRORS)).isEqualTo(checksumErrors);
  }

  private static void flip(Path file, int offset) throws IOException {
    try (RandomAccessFile bytes = new RandomAccessFile(file.toFile(), "rw")) {
      bytes.seek(offset);
      int old = bytes.read();
      bytes.seek(offset);
      bytes.write(old ^ 1);
    }
  }
}
