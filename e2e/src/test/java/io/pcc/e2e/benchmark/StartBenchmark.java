package io.pcc.e2e.benchmark;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.pcc.cache.store.StoredCopies;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Starts an agent on a cache of many copies, whose disk has just been mounted. It reports times and
 * memory, and fails only if a read or a total is wrong.
 */
class StartBenchmark extends RigTest {
  @ParameterizedTest
  @ValueSource(ints = {100_000, 1_000_000})
  @Timeout(value = 60, unit = TimeUnit.MINUTES)
  void startingWithManyCopies(int copies) throws IOException {
    rig.useOptimisingCompiler();
    Path image = rig.path("image");
    Shell.run("mkfs.ext4", "-q", "-b", 4096, "-I", 256, "-N", 2 * copies, image, "4G").ok();
    Path disk = rig.mountDisk("-o", "loop", image);
    PccMount mount = rig.mountWithCache(rig.directory("origin"), disk);
    byte[] data = Data.writeSettled(mount.atOrigin("f"), 4096);
    Data.assertContent(mount.file("f"), data);
    mount.remount();
    mount.kill();
    StoredCopies.addClean(disk, copies);

    start(mount, image, data, copies, "with no index");
    awaitTotals(mount, copies);
    mount.unmount();
    mount.awaitExit();
    assertThat(disk.resolve("index/closed")).exists();
    start(mount, image, data, copies, "after an orderly stop");
    awaitTotals(mount, copies);
    mount.kill();
    start(mount, image, data, copies, "after kill -9");
  }

  private static void start(PccMount mount, Path image, byte[] data, int copies, String when)
      throws IOException {
    Shell.run("umount", mount.point); // a killed agent's mount keeps the disk busy
    Eventually.passes(() -> Shell.run("umount", mount.cache).ok());
    Shell.run("mount", "-o", "loop", image, mount.cache).ok();
    long began = System.nanoTime();
    mount.mount();
    Data.assertContent(mount.file("f"), data);
    long served = System.nanoTime();
    Duration cpuTime =
        ProcessHandle.of(mount.pid()).orElseThrow().info().totalCpuDuration().orElseThrow();
    String load = Shell.run("cut", "-d", " ", "-f1", "/proc/loadavg").ok();
    assertThat(mount.counter("originReadBytes")).isZero();
    System.out.printf(
        "%,d copies, %s: first read after %.2f s (%.2f s of processor, load %s), %d MiB resident%n",
        copies, when, (served - began) / 1e9, cpuTime.toMillis() / 1e3, load, peakRss(mount) >> 10);
  }

  private static void awaitTotals(PccMount mount, int copies) throws IOException {
    long began = System.nanoTime();
    await()
        .atMost(Duration.ofMinutes(30))
        .pollDelay(Duration.ZERO)
        .pollInterval(Duration.ofSeconds(1))
        .until(() -> mount.stat("cachedFiles") == copies + 1);
    System.out.printf(
        "  exact totals %.1f s later, at most %d MiB resident%n",
        (System.nanoTime() - began) / 1e9, peakRss(mount) >> 10);
  }

  /** In KiB. */
  private static long peakRss(PccMount mount) throws IOException {
    return Files.readAllLines(Path.of("/proc", Long.toString(mount.pid()), "status")).stream()
        .filter(line -> line.startsWith("VmHWM"))
        .mapToLong(line -> Long.parseLong(line.replaceAll("\\D", "")))
        .sum();
  }
}
