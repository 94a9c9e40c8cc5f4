package io.pcc.e2e.benchmark.speed;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.stream.IntStream;

/** Files of random data on the cache disk. Each subject gets a copy. */
final class DataSet {
  static final int SMALL_BYTES = 16 << 10;
  private static final int FILES_PER_DIRECTORY = 100;
  private static final int DIRECTORIES_PER_PARENT = 10;

  /** One large file, or many small files in two levels of directories. */
  record Shape(int files, long bytesEach) {
    static Shape large(long bytes) {
      return new Shape(1, bytes);
    }

    static Shape small(int files) {
      return new Shape(files, SMALL_BYTES);
    }
  }

  final Path directory;

  /** A file that lists each file's relative path, one per line. */
  final Path list;

  final int files;
  final long bytes;
  private final String checksum;

  DataSet(Rig rig, Shape shape) throws IOException {
    directory = rig.directory("data");
    files = shape.files();
    bytes = files * shape.bytesEach();
    list =
        Files.write(rig.path("list"), IntStream.range(0, files).mapToObj(DataSet::name).toList());
    long seed = shape.hashCode();
    for (int index = 0; index < files; index++) {
      Path file = directory.resolve(name(index));
      Files.createDirectories(file.getParent());
      try (var out = Files.newOutputStream(file)) {
        for (long left = shape.bytesEach(); left > 0; left -= Data.MIB) {
          out.write(Data.randomBytes((int) Math.min(left, Data.MIB), seed++));
        }
      }
    }
    checksum = checksum(directory);
  }

  static String name(int index) {
    int leaf = index / FILES_PER_DIRECTORY;
    return "d%d/d%d/f%d".formatted(leaf / DIRECTORIES_PER_PARENT, leaf, index);
  }

  /** Verifies a copy by reading all of it, which also warms it. */
  void check(Path copy) {
    assertThat(checksum(copy)).as("the checksum and size of %s", copy).isEqualTo(checksum);
  }

  /** Copies a tree's regular files in parallel, since each writer mostly waits for the origin. */
  static void copy(Path tree, Path copy) {
    Shell.runFor(
            Duration.ofMinutes(15),
            "bash",
            "-euo",
            "pipefail",
            "-c",
            """
            cd "$0"; find . -type d -print0 | xargs -0 env -C "$1" mkdir -p
            find . -type f -print0 | xargs -0 -P 32 -n 100 cp --parents -t "$1"
            """,
            tree,
            copy)
        .ok();
  }

  private String checksum(Path copy) {
    return Shell.bash("cd \"$1\"; xargs -a \"$2\" cat | cksum", copy, list);
  }
}
