package io.pcc.e2e.benchmark.speed;

import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.IntStream;

/** Elapsed time, and the whole machine's CPU time during it. */
record Timing(double seconds, double cpuSeconds) {
  private static final double TICKS_PER_SECOND = 100;

  /** A script's timing, and what it printed. */
  record Run(Timing timing, List<String> lines) {}

  static Timing of(Runnable work) throws IOException {
    String before = readCpuStat();
    long start = System.nanoTime();
    work.run();
    return between((System.nanoTime() - start) / 1e9, before, readCpuStat());
  }

  /** The shell reads the clocks, so that its own startup isn't measured. */
  static Run ofScript(Path directory, String script, Object... arguments) {
    List<String> lines =
        Shell.bash(
                """
                export LC_ALL=C; cd "$1"; shift
                read -r before < /proc/stat; start=${EPOCHREALTIME/./}
                %s
                end=${EPOCHREALTIME/./}; read -r after < /proc/stat
                echo "$((end - start)),$before,$after"
                """
                    .formatted(script),
                directory,
                arguments)
            .lines()
            .toList();
    String[] clocks = lines.getLast().split(",", -1);
    return new Run(
        between(Long.parseLong(clocks[0]) / 1e6, clocks[1], clocks[2]),
        lines.subList(0, lines.size() - 1));
  }

  /** From two readings of the first line of {@code /proc/stat}. */
  static Timing between(double seconds, String before, String after) {
    return new Timing(seconds, (busyTicks(after) - busyTicks(before)) / TICKS_PER_SECOND);
  }

  Timing plus(Timing other) {
    return new Timing(seconds + other.seconds, cpuSeconds + other.cpuSeconds);
  }

  private static String readCpuStat() throws IOException {
    return Files.readAllLines(Path.of("/proc/stat")).getFirst();
  }

  /** User, nice, system, irq and softirq time; not idle, iowait or steal. */
  private static long busyTicks(String line) {
    String[] words = line.split(" +", -1);
    return IntStream.of(1, 2, 3, 6, 7).mapToLong(column -> Long.parseLong(words[column])).sum();
  }
}
