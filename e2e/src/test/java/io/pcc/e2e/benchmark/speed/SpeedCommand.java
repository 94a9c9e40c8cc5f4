package io.pcc.e2e.benchmark.speed;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.EnumSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;

/** The command behind {@code run-benchmark}. */
@Command(
    name = "run-benchmark",
    sortOptions = false,
    description = "Measures PCC against the bare disk, the origin, rclone and XCache.")
final class SpeedCommand implements Callable<Integer> {
  @Option(
      names = "--only",
      split = ",",
      paramLabel = "NAME",
      description = "Works, by their names or the first words of those.")
  List<String> only = List.of();

  @Option(
      names = "--subjects",
      split = ",",
      paramLabel = "NAME",
      description = "Any of ${COMPLETION-CANDIDATES}.")
  Set<Subject> subjects = EnumSet.allOf(Subject.class);

  @Option(
      names = "--round-trips",
      split = ",",
      paramLabel = "MS",
      description = "To the network file system: a run for each. Default: 1,0.")
  List<Integer> roundTrips = List.of(1, 0);

  @Option(names = "--rounds", paramLabel = "N", description = "For every subject of every work.")
  @Nullable Integer rounds;

  @Option(names = "--quick", description = "Tiny sizes and one round, to see that it all runs.")
  boolean quick;

  @Option(
      names = "--out",
      paramLabel = "DIR",
      description = "Default: ${DEFAULT-VALUE}. Its other rows are kept.")
  Path out = Path.of("benchmark-results");

  @Option(
      names = {"-h", "--help"},
      usageHelp = true,
      description = "Show this.")
  boolean help;

  @CommandLine.Spec CommandLine.Model.CommandSpec spec;

  private final long start = System.nanoTime();
  private Report report;
  private boolean failed;

  public static void main(String[] arguments) {
    System.exit(new CommandLine(new SpeedCommand()).execute(arguments));
  }

  @Override
  public Integer call() throws IOException {
    if (rounds != null && rounds < 1) {
      throw new ParameterException(spec.commandLine(), "--rounds must be at least 1");
    }
    if (roundTrips.stream().anyMatch(millis -> millis < 0 || millis > 100)) {
      throw new ParameterException(spec.commandLine(), "--round-trips must each be from 0 to 100");
    }
    // The rigs need e2e as the working directory, so the script says where the user was.
    Path directory = Path.of(System.getProperty("benchmark.directory", "")).resolve(out);
    if (Files.exists(directory) && !Files.isDirectory(directory)) {
      throw new ParameterException(spec.commandLine(), "--out " + out + " is not a directory");
    }
    report = Report.open(directory, Report.Machine.here());
    for (int roundTrip : roundTrips) {
      if (!run(roundTrip, directory)) {
        return 1;
      }
    }
    spec.commandLine().getOut().print(Table.of(report.rows()));
    spec.commandLine().getOut().flush();
    return failed ? 1 : 0;
  }

  /** Returns false if an interrupt has ended the subjects, whose failures are then no results. */
  private boolean run(int roundTrip, Path directory) throws IOException {
    try (MeasuringRig measuring = new MeasuringRig(roundTrip)) {
      Fixtures fixtures = new Fixtures(measuring.rig, quick ? Scale.QUICK : Scale.FULL);
      List<Workload> all = WorkloadCatalog.workloads(fixtures);
      List<String> order =
          all.stream().flatMap(workload -> workload.rows().stream()).map(Row::name).toList();
      for (Workload workload : choose(all)) {
        List<Result> results = measure(workload, fixtures.scale, roundTrip);
        if (measuring.isClosed()) {
          return false;
        }
        report = report.with(results, order);
        report.write(directory);
        failed |=
            results.stream()
                .flatMap(row -> row.figures().stream())
                .anyMatch(figure -> figure.failure() != null);
      }
    }
    return true;
  }

  private List<Workload> choose(List<Workload> all) {
    for (String name : only) {
      if (all.stream().noneMatch(workload -> workload.matchesName(name))) {
        throw new ParameterException(
            spec.commandLine(),
            "no work is named '%s'; there are %s"
                .formatted(name, all.stream().map(Workload::name).toList()));
      }
    }
    return all.stream()
        .filter(workload -> only.isEmpty() || only.stream().anyMatch(workload::matchesName))
        .filter(workload -> !roundsOf(workload).isEmpty())
        .toList();
  }

  private Map<Subject, Integer> roundsOf(Workload workload) {
    Map<Subject, Integer> chosen = new EnumMap<>(workload.rounds());
    chosen.keySet().retainAll(subjects);
    chosen.replaceAll((_, usual) -> Objects.requireNonNullElse(rounds, quick ? 1 : usual));
    return chosen;
  }

  private List<Result> measure(Workload workload, Scale scale, int roundTrip) throws IOException {
    long began = System.nanoTime();
    List<Result> results = new ArrayList<>();
    try (MeasuringRig measuring = new MeasuringRig(roundTrip)) {
      for (Map<Subject, Readings> readings :
          new WorkloadRunner(workload, roundsOf(workload)).run(measuring.rig)) {
        results.add(
            Result.of(
                workload.rows().get(results.size()),
                readings,
                scale.name(),
                roundTrip,
                Instant.now()));
      }
    }
    var progress = spec.commandLine().getErr();
    Duration total = Duration.ofNanos(System.nanoTime() - start);
    progress.printf(
        "%2d:%02d  %-22s took %3d s%n",
        total.toMinutes(),
        total.toSecondsPart(),
        workload.name(),
        Duration.ofNanos(System.nanoTime() - began).toSeconds());
    results.getLast().figures().stream()
        .filter(figure -> figure.failure() != null)
        .forEach(
            figure ->
                progress.printf("       %s FAILED: %s%n", figure.subject(), figure.failure()));
    return results;
  }
}
