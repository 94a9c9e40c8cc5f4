package io.pcc.cachetests;

import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static java.time.Duration.ofMillis;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.control.Verb;
import io.pcc.cache.report.Counter;
import io.pcc.cachetests.rig.CacheTest;
import io.pcc.cachetests.rig.Fd;
import io.pcc.cachetests.rig.Node;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** For tests that read files in which every 8 bytes encode their file's name and their offset. */
abstract class PatternReadingTest extends CacheTest {
  /** Too large for the default fill to fetch it whole at the first read. */
  static final int LARGE = 33 * MIB + 123;

  /** Writes files at the origin, and lets their versions settle. */
  void make(int size, String... names) throws IOException {
    for (String name : names) {
      origin.write(name, pattern(name, 0, size));
    }
    advance(ofMillis(50));
  }

  /** Opens the file, and verifies one read. */
  static void check(Node node, String name, int offset, int length) throws IOException {
    try (Fd file = node.files().open(name, O_RDONLY)) {
      check(file, name, offset, length);
    }
  }

  static void check(Fd file, String name, int offset, int length) throws IOException {
    assertThat(Arrays.mismatch(file.pread(offset, length), pattern(name, offset, length)))
        .as("the first wrong byte of %s after %d", name, offset)
        .isEqualTo(-1);
  }

  /** Returns how many bytes the origin sent for these reads of whole files. */
  long read(Node node, String... names) throws IOException {
    long before = fetched(node);
    for (String name : names) {
      check(node, name, 0, (int) Files.size(origin.root.resolve(name)));
    }
    return fetched(node) - before;
  }

  /** Waits for the fetches that are running. */
  long fetched(Node node) {
    advance(Duration.ZERO);
    return node.counter(Counter.ORIGIN_READ_BYTES);
  }

  /** Lets the periodic work run once, and the new complete copies be committed. */
  void maintain() {
    advance(ofMillis(300));
  }

  static String[] numbered(int from, int to) {
    return IntStream.range(from, to).mapToObj(Integer::toString).toArray(String[]::new);
  }

  static List<String> attached(Node node) {
    return node.run(Verb.STATE, "").ok().stream()
        .filter(file -> file.attachment() != null)
        .map(file -> file.path().text())
        .toList();
  }

  /** The disk space of everything in a tree, as {@code du} counts it. */
  static long allocated(Path tree) throws IOException {
    long bytes = 0;
    try (Stream<Path> paths = Files.walk(tree)) {
      for (Path path : paths.toList()) {
        try (Descriptor file = Descriptor.open(BytePath.of(path.toString()), O_PATH)) {
          bytes += file.stat().allocatedBytes();
        }
      }
    }
    return bytes;
  }

  private static byte[] pattern(String name, int offset, int length) {
    long first = (2L * Path.of(name).getFileName().toString().hashCode() + 1) << 32;
    ByteBuffer words = ByteBuffer.allocate(length + 16);
    for (int word = offset / 8; words.remaining() >= 8; word++) {
      words.putLong(first + word);
    }
    return Arrays.copyOfRange(words.array(), offset % 8, offset % 8 + length);
  }
}
