package io.pcc.e2e.partial;

import io.pcc.e2e.rig.Shell;
import java.nio.file.Path;

/** Files in which every 8 bytes encode their file and offset, so that any read can be verified. */
final class PatternFiles {
  /**
   * Python: {@code expected}, {@code make}, and {@code check}, which first drops the file from the
   * mount's page cache.
   */
  static final String PYTHON =
      """
      import array, random, zlib
      def expected(name, offset, length):
          first = (zlib.crc32(os.path.basename(name).encode()) | 1) << 32 | offset // 8
          return array.array('Q', range(first, first + length // 8 + 2)).tobytes()[offset % 8:][:length]
      def make(name, size):
          with open(name, 'wb') as file:
              for at in range(0, size, MIB):
                  file.write(expected(name, at, min(MIB, size - at)))
      def check(name, ranges):
          fd = os.open(name, os.O_RDONLY)
          size = os.fstat(fd).st_size
          os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
          for offset, length in ranges:
              assert os.pread(fd, length, offset) == expected(name, offset, max(0, min(length, size - offset))), (name, offset, length)
          os.close(fd)
      def in_order(size, start=0):
          return [(at, MIB // 2) for at in range(start, size, MIB // 2)]
      """;

  private PatternFiles() {}

  static void make(Path file, long size) {
    run(file.getParent(), "make(sys.argv[1], int(sys.argv[2])); time.sleep(0.05)", file, size);
  }

  /** {@code ranges} is a Python list of offsets with lengths. */
  static void check(Path file, String ranges) {
    run(file.getParent(), "check(sys.argv[1], eval(sys.argv[2]))", file, ranges);
  }

  static void run(Path directory, String script, Object... arguments) {
    Shell.python(directory, PYTHON + script, arguments);
  }
}
