package io.pcc.e2e.rig;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.time.Instant;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.Stream;

/** Test data, and comparisons of it. */
public final class Data {
  public static final int MIB = 1 << 20;

  private Data() {}

  public static byte[] randomBytes(int length, long seed) {
    byte[] bytes = new byte[length];
    new SplittableRandom(seed).nextBytes(bytes);
    return bytes;
  }

  public static byte[] write(Path file, int length) throws IOException {
    byte[] bytes = randomBytes(length, 31L * file.toString().hashCode() + length);
    Files.write(file, bytes);
    return bytes;
  }

  /** Writes a file, and waits until its version is settled. */
  public static byte[] writeSettled(Path file, int length) throws IOException {
    byte[] bytes = write(file, length);
    Instant changed = ((FileTime) Files.getAttribute(file, "unix:ctime")).toInstant();
    // MooseFS timestamps are whole seconds, and its client reports a write's time up to a second
    // late.
    Instant settled = Instant.now().plusMillis(changed.toEpochMilli() % 1000 == 0 ? 3100 : 50);
    Eventually.until(() -> Instant.now().isAfter(settled));
    return bytes;
  }

  /** Reports the offset of the first mismatch, not the contents. */
  public static void assertContent(Path file, byte[] expected) throws IOException {
    assertThat(Arrays.mismatch(Files.readAllBytes(file), expected))
        .as("the first wrong offset of %s", file)
        .isEqualTo(-1);
  }

  public static long allocated(Path path) {
    return Long.parseLong(Shell.bash("du -sB1 \"$1\" | cut -f1", path));
  }

  public static List<String> names(Path directory) throws IOException {
    try (Stream<Path> files = Files.list(directory)) {
      return files.map(file -> file.getFileName().toString()).sorted().toList();
    }
  }

  /** Each name under a directory, with its type, mode, owner, size, mtime, links and content. */
  public static String tree(Path directory) {
    return Shell.bash(
        """
        cd "$1"
        { find . -mindepth 1 ! -type d -printf '%P %y %m %U:%G %s %T@ %n %l\\n' -o -printf '%P %m %U:%G\\n'
          find . -type f -execdir cksum {} +
        } | LC_ALL=C sort
        """,
        directory);
  }
}
