package io.pcc.e2e.benchmark.speed;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** Runs fio, which does its own timing. */
final class Fio {
  /** With its fadvise hints, fio disables read-ahead on the bare disk, but not behind a mount. */
  private static final List<String> COMMAND =
      List.of(
          "fio",
          "--name=job",
          "--thread",
          "--group_reporting",
          "--output-format=json",
          "--gtod_reduce=1",
          "--disk_util=0",
          "--fadvise_hint=0",
          "--invalidate=0",
          "--fallocate=none");

  /** The line that {@code yes PCC} repeats, so that written data can be verified. */
  static final String PATTERN = "--buffer_pattern=0x5043430a";

  /** The CPU time of a fio run that does no I/O. */
  private final Memo<String, Double> overhead = new Memo<>(Fio::idleCpuSeconds);

  Sample run(Object... options) throws IOException {
    List<String> output = new ArrayList<>();
    Timing whole = Timing.of(() -> output.add(Shell.run(COMMAND, options).ok()));
    String text = output.getFirst();
    JsonNode job = PccMount.json(text.substring(text.indexOf('{'))).required("jobs").required(0);
    JsonNode done = job.required(job.at("/write/io_bytes").asLong() > 0 ? "write" : "read");
    assertThat(done.required("io_bytes").asLong()).as("the bytes that fio moved").isPositive();
    return new Sample(
        new Timing(
            Math.max(1, done.required("runtime").asLong()) / 1e3,
            Math.max(0, whole.cpuSeconds() - overhead.get("null"))),
        done.required("total_ios").asLong(),
        done.required("io_bytes").asLong());
  }

  /** Each thread writes its share to a new file named after its number, and fsyncs the file. */
  Sample write(Path directory, long bytes, String block, int threads) throws IOException {
    Sample sample =
        run(
            "--rw=write",
            "--bs=" + block,
            "--numjobs=" + threads,
            "--size=" + bytes / threads,
            "--directory=" + directory,
            "--filename_format=$jobnum",
            "--create_on_open=1",
            "--end_fsync=1",
            PATTERN);
    assertThat(sample.bytes()).as("the bytes that fio wrote").isEqualTo(bytes);
    return sample;
  }

  /** Checks all that {@link #write} left in a directory. */
  static void checkWritten(Path directory, long bytes) {
    Shell.bash("cat \"$1\"/* | cmp - <(yes PCC | head -c \"$2\")", directory, bytes);
  }

  /** Checks the size and the last MiB, where reading it all would take too long. */
  static void checkEnd(Path file, long bytes) {
    assertThat(Shell.run("stat", "-c", "%s", file).ok())
        .as("the size of %s", file)
        .isEqualTo(Long.toString(bytes));
    Shell.bash("tail -c 1M \"$1\" | cmp - <(yes PCC | head -c 1M)", file);
  }

  private static double idleCpuSeconds(String engine) throws IOException {
    List<Double> runs = new ArrayList<>();
    for (int run = 0; run < 5; run++) {
      runs.add(
          Timing.of(() -> Shell.run(COMMAND, "--ioengine=" + engine, "--size=4k").ok())
              .cpuSeconds());
    }
    return Result.Spread.of(runs).median();
  }
}
