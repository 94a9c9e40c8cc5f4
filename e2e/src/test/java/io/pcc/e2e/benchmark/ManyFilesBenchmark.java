package io.pcc.e2e.benchmark;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.rig.CoordinatorProcess;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * Shuffled epochs over many trusted files, on a node that has joined a coordinator. It reports
 * rates and memory, and fails only if a warm open needs the origin or the coordinator.
 */
class ManyFilesBenchmark extends RigTest {
  private static final int IDLE_SECONDS = Integer.getInteger("many.idle", 0);
  private static final Duration TIMEOUT = Duration.ofMinutes(60);

  static List<Arguments> shapes() {
    return Stream.of(
            System.getProperty("many.shapes", "100000x1000,1000000x1000,1000000x1").split(","))
        .map(shape -> shape.split("x", -1))
        .map(shape -> Arguments.of(Integer.parseInt(shape[0]), Integer.parseInt(shape[1])))
        .toList();
  }

  @ParameterizedTest
  @MethodSource("shapes")
  @Timeout(value = 120, unit = TimeUnit.MINUTES)
  void epochs(int files, int directories) throws Exception {
    rig.useOptimisingCompiler();
    rig.setProperty("pcc.noPrune", Boolean.getBoolean("many.noPrune"));
    Path origin = rig.directory("origin");
    Path original = origin.resolve("set");
    List<String> names =
        IntStream.range(0, files).mapToObj(file -> "d" + file % directories + "/f" + file).toList();
    Path list = Files.write(rig.path("list"), names);
    for (int file = 0; file < files; file++) {
      Path path = original.resolve(names.get(file));
      if (file < directories) {
        Files.createDirectories(path.getParent());
      }
      Files.writeString(path, names.get(file));
    }
    CoordinatorProcess coordinator = new CoordinatorProcess(rig).start();
    PccMount mount =
        rig.mountWithKeeper(
            origin, rig.path("cache"), coordinator.joinAs("a"), "--revalidate-under", "set=never");
    Path copy = mount.file("set");

    double first = epoch(copy, original, list, 0, TIMEOUT);
    Shell.runFor(TIMEOUT, "sync").ok();
    Thread.sleep(Duration.ofSeconds(5L + IDLE_SECONDS));
    // From here on, a call to the origin finds no file.
    Path moved = rig.directory("moved");
    for (int file = 0; file < files; file++) {
      Path path = moved.resolve(names.get(file));
      if (file < directories) {
        Files.createDirectories(path.getParent());
      }
      Files.move(original.resolve(names.get(file)), path);
    }
    Shell.runFor(TIMEOUT, "sync").ok();
    long messages = mount.counter("leaseMessages");
    epoch(copy, moved, list, 1, TIMEOUT);
    double disk = epoch(moved, moved, list, 2, Duration.ofSeconds(8));
    double later = epoch(copy, moved, list, 2, Duration.ofSeconds(8));

    System.out.printf(
        "%,d files in %,d directories: first epoch %,.0f files/s; later %,.0f, the disk %,.0f; at most %s resident%n",
        files,
        directories,
        first,
        later,
        disk,
        Shell.bash("awk '/^VmHWM/ { printf \"%d MiB\", $2 / 1024 }' /proc/$1/status", mount.pid()));
    assertThat(mount.counter("leaseMessages")).isEqualTo(messages);
  }

  /** Returns the files a second. The script compares each file with its original. */
  private static double epoch(Path copy, Path original, Path list, int seed, Duration limit) {
    JsonNode done =
        PccMount.json(
            Shell.runFor(
                    TIMEOUT.plus(limit),
                    "python3",
                    "-I",
                    Shell.CHECKOUT.resolve("e2e/src/test/resources/epoch.py"),
                    List.of(copy, original, list, 4, seed, limit.toSeconds()))
                .ok());
    return done.required("files").asDouble() / done.required("seconds").asDouble();
  }
}
