package io.pcc.e2e.benchmark.speed;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.databind.ObjectMapper;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/** The content of {@code benchmark.json}. */
record Report(Machine machine, List<Result> rows) {
  private static final String FILE = "benchmark.json";
  private static final ObjectMapper JSON =
      new ObjectMapper().setDefaultPropertyInclusion(JsonInclude.Include.NON_NULL);

  record Machine(String processor, int cores, long memoryBytes, String kernel, String cacheDisk) {
    static Machine here() {
      return new Machine(
          Shell.bash("sed -n '/^model name/ { s/.*: //p; q }' /proc/cpuinfo"),
          Runtime.getRuntime().availableProcessors(),
          1024 * Long.parseLong(Shell.bash("awk '/^MemTotal/ { print $2 }' /proc/meminfo")),
          System.getProperty("os.version"),
          Shell.run("findmnt", "-nro", "FSTYPE,SOURCE", "-T", System.getProperty("java.io.tmpdir"))
              .ok());
    }
  }

  /** With the rows that the directory has already. */
  static Report open(Path directory, Machine machine) throws IOException {
    Path file = directory.resolve(FILE);
    return new Report(
        machine, Files.exists(file) ? JSON.readValue(file.toFile(), Report.class).rows : List.of());
  }

  /** Replaces rows by name and round trip. {@code order} has the names of all that there can be. */
  Report with(List<Result> results, List<String> order) {
    Map<List<Object>, Result> latest = new HashMap<>();
    Stream.concat(rows.stream(), results.stream())
        .forEach(row -> latest.put(List.of(row.name(), row.roundTripMillis()), row));
    return new Report(
        machine,
        latest.values().stream()
            .filter(row -> order.contains(row.name()))
            .sorted(
                Comparator.comparingInt((Result row) -> order.indexOf(row.name()))
                    .thenComparingInt(row -> -row.roundTripMillis()))
            .toList());
  }

  void write(Path directory) throws IOException {
    Path draft = Files.createDirectories(directory).resolve(FILE + ".new");
    Files.writeString(draft, JSON.writerWithDefaultPrettyPrinter().writeValueAsString(this) + "\n");
    Files.move(draft, directory.resolve(FILE), StandardCopyOption.ATOMIC_MOVE);
    Files.writeString(directory.resolve("benchmark.md"), Table.of(rows));
    Chart.draw(Result.headlines(rows), directory.resolve("benchmark.svg"));
  }
}
