package io.pcc.e2e.benchmark.speed;

import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** The machine's page cache. */
final class PageCache {
  private PageCache() {}

  /** Writes back the dirty pages of the cache disk, which also holds the origin's data. */
  static void flush() {
    Shell.run("sync", "--file-system", System.getProperty("java.io.tmpdir")).ok();
  }

  static void drop() throws IOException {
    flush();
    Files.writeString(Path.of("/proc/sys/vm/drop_caches"), "1");
  }

  /** The total bytes that the machine has read from its disks. */
  static long bytesReadIn() {
    return 1024 * Long.parseLong(Shell.bash("awk '/^pgpgin / { print $2 }' /proc/vmstat"));
  }
}
