package io.pcc.e2e.benchmark.speed;

import io.pcc.e2e.rig.Data;
import java.time.Duration;

/**
 * The sizes of the workloads.
 *
 * @param warmBytes the file size for warm reads
 * @param largeBytes the bytes written or fetched in one pass
 * @param cachedBytes the size of the file that stays in the page cache
 * @param burst the duration of a pass of random I/O
 * @param longestEpoch the time limit of each epoch after the first
 */
record Scale(
    String name,
    long warmBytes,
    long largeBytes,
    long cachedBytes,
    long checkpointBytes,
    int smallFiles,
    int treeFiles,
    int epochFiles,
    int transactions,
    Duration burst,
    Duration longestEpoch) {
  private static final long MIB = Data.MIB;

  static final Scale FULL =
      new Scale(
          "full",
          1024 * MIB,
          256 * MIB,
          64 * MIB,
          2048 * MIB,
          2_000,
          10_000,
          100_000,
          100,
          Duration.ofMillis(500),
          Duration.ofSeconds(8));

  /** For smoke tests. Its results mean little. */
  static final Scale QUICK =
      new Scale(
          "quick",
          32 * MIB,
          32 * MIB,
          4 * MIB,
          32 * MIB,
          40,
          120,
          200,
          4,
          Duration.ofMillis(50),
          Duration.ofSeconds(1));
}
