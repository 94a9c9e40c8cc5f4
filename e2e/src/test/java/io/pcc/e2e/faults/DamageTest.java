package io.pcc.e2e.faults;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;

/** A cache disk that corrupts data. */
class DamageTest extends RigTest {
  private static final Map<String, Integer> SIZES =
      Map.of("small", 5000, "medium", 700_000, "large", 5 * MIB + 123);

  @Test
  void aScrubFindsAFlippedByteAndTheCopyIsFetchedAgain() throws IOException {
    PccMount mount = rig.mountLocal("--rule", "fname=written rw", "--rule", "* ro");
    Map<String, byte[]> files = cache(mount);
    files.put("written", Data.write(mount.file("written"), 3 * MIB));
    Files.createDirectory(mount.file("empty"));
    mount.remount();
    assertThat(InProcess.pcc("scrub", mount.point).ok())
        .startsWith("checked 4 files")
        .endsWith("none damaged");
    assertThat(
            Shell.run(Shell.asUser(1000), Shell.CHECKOUT.resolve("pcc"), "scrub", mount.point)
                .err())
        .contains("only root");
    for (String name : List.of("small", "large", "written")) {
      flip(copyOf(mount, name), files.get(name).length - 1);
    }
    mount.remount(); // so that the agent has no names cached

    try (FileChannel open = FileChannel.open(mount.file("large"))) {
      JsonNode found = PccMount.json(InProcess.pcc("scrub", mount.point, "-o", "json").ok());

      assertThat(found.get("checkedFiles").asInt()).isEqualTo(4);
      assertThat(found.get("damaged").valueStream().map(file -> Path.of(file.get("path").asText())))
          .containsExactlyInAnyOrder(
              mount.file("small"), mount.file("large"), mount.file("written"));
      assertThat(open.map(FileChannel.MapMode.READ_ONLY, 0, open.size()))
          .as("a reader that had it open")
          .isEqualTo(ByteBuffer.wrap(files.get("large")));
    }
    long fetched = mount.counter("originReadBytes");
    for (Map.Entry<String, byte[]> file : files.entrySet()) {
      Data.assertContent(mount.file(file.getKey()), file.getValue());
    }
    assertThat(mount.counter("originReadBytes")).isEqualTo(fetched);
    assertThat(mount.counter("checksumErrors")).isEqualTo(3);
    assertThat(mount.stats().get("warnings").toString()).contains("has returned wrong data");

    Shell.run("truncate", "-s", "-1", copyOf(mount, "medium")).ok();
    assertThat(InProcess.pcc("scrub", mount.file("medium"), mount.file("empty")).ok())
        .contains("medium was damaged, and is fetched again", "checked 1 file");
    InProcess.pcc("scrub", mount.point).ok();
    assertThat(mount.stats().get("warnings")).isEmpty();
  }

  @Test
  void aScrubComesByItselfAndKeepsToItsBandwidth() throws IOException {
    PccMount mount = rig.mountLocal("--scrub-every", "1s", "--scrub-bandwidth", "4Mi");
    long start = System.nanoTime();
    byte[] data = Data.writeSettled(mount.atOrigin("f"), 8 * MIB);
    Data.assertContent(mount.file("f"), data);
    flip(copyOf(mount, "f"), data.length - 1);

    Eventually.until(() -> mount.log().contains("the scrub found a damaged copy of f"));

    // A lower bound, which no slow machine can break.
    assertThat(Duration.ofNanos(System.nanoTime() - start)).isGreaterThan(Duration.ofMillis(1900));
    Data.assertContent(mount.file("f"), data);
  }

  @Test
  void whatTheAgentServesIsCheckedAndDamageNeverReachesAReader() throws IOException {
    Path log = rig.path("access");
    PccMount mount = rig.mountLocal("--no-passthrough", "--access-log", log);
    Map<String, byte[]> files = cache(mount);
    mount.remount();
    flip(copyOf(mount, "small"), 17);
    Shell.run("fallocate", "--punch-hole", "-o", 8192, "-l", 4096, copyOf(mount, "medium")).ok();
    flip(copyOf(mount, "large"), 3 * MIB + 5);

    // Only what is read is checked, wherever it begins and ends.
    assertThat(readDirect(mount.file("large"), MIB - 512, 1024))
        .isEqualTo(HexFormat.of().formatHex(files.get("large"), MIB - 512, MIB + 512));
    assertThat(mount.counter("checksumErrors")).isZero();
    assertThat(readDirect(mount.file("large"), 3 * MIB, 512))
        .isEqualTo(HexFormat.of().formatHex(files.get("large"), 3 * MIB, 3 * MIB + 512));
    for (Map.Entry<String, byte[]> file : files.entrySet()) {
      Data.assertContent(mount.file(file.getKey()), file.getValue());
    }

    assertThat(mount.counter("checksumErrors")).isEqualTo(3);
    Eventually.passes(
        () ->
            assertThat(
                    Files.readAllLines(log).stream()
                        .map(PccMount::json)
                        .mapToInt(line -> line.get("checksumErrors").asInt())
                        .sum())
                .isEqualTo(3));
  }

  private static Map<String, byte[]> cache(PccMount mount) throws IOException {
    Map<String, byte[]> files = new HashMap<>();
    for (Map.Entry<String, Integer> file : SIZES.entrySet()) {
      files.put(file.getKey(), Data.writeSettled(mount.atOrigin(file.getKey()), file.getValue()));
      Data.assertContent(mount.file(file.getKey()), files.get(file.getKey()));
    }
    return files;
  }

  private static Path copyOf(PccMount mount, String name) {
    String id = mount.state(name).get("id").asText();
    Path copy = mount.cache.resolve("clean").resolve(id.substring(0, 1)).resolve(id);
    Eventually.until(() -> Files.exists(copy));
    return copy;
  }

  private static void flip(Path file, long offset) throws IOException {
    try (RandomAccessFile bytes = new RandomAccessFile(file.toFile(), "rw")) {
      bytes.seek(offset);
      int old = bytes.read();
      bytes.seek(offset);
      bytes.write(old ^ 1);
    }
  }

  private static String readDirect(Path file, int offset, int length) {
    return Shell.python(
        Path.of("/"),
        "print(os.pread(os.open(sys.argv[1], os.O_RDONLY | os.O_DIRECT), int(sys.argv[3]), int(sys.argv[2])).hex())",
        file,
        offset,
        length);
  }
}
