package io.pcc.cli.bench;

import io.pcc.cli.bench.BenchTarget.Kind;
import io.pcc.cli.show.Output;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/** A run's measured rates, and notes on how to read them. */
final class Report {
  record Summary(double median, double min, double max) {
    static Summary of(List<Double> rates) {
      List<Double> sorted = rates.stream().sorted().toList();
      int count = sorted.size();
      return new Summary(
          (sorted.get((count - 1) / 2) + sorted.get(count / 2)) / 2,
          sorted.getFirst(),
          sorted.getLast());
    }
  }

  private final Map<BenchWorkload, Map<Kind, List<Double>>> rates =
      new EnumMap<>(BenchWorkload.class);
  private final Set<String> notes = new LinkedHashSet<>();

  void add(BenchWorkload workload, Kind kind, double rate) {
    rates
        .computeIfAbsent(workload, _ -> new EnumMap<>(Kind.class))
        .computeIfAbsent(kind, _ -> new ArrayList<>())
        .add(rate);
  }

  void note(String text) {
    notes.add(text);
  }

  List<String> notes() {
    return List.copyOf(notes);
  }

  List<List<String>> table() {
    List<List<String>> rows = new ArrayList<>();
    rows.add(List.of("WORK", "ON", "MEDIAN", "RANGE", "MOUNT/THIS"));
    rates.forEach(
        (workload, kinds) ->
            kinds.forEach(
                (kind, samples) -> {
                  Summary summary = Summary.of(samples);
                  rows.add(
                      List.of(
                          kind == Kind.MOUNT ? workload.label : "",
                          kind.key(),
                          workload.format(Math.round(summary.median)) + "/s",
                          workload.format(Math.round(summary.min))
                              + " to "
                              + workload.format(Math.round(summary.max)),
                          ratio(kinds, kind).map(Report::formatRatio).orElse("-")));
                }));
    return rows;
  }

  List<Map<String, Object>> json() {
    List<Map<String, Object>> results = new ArrayList<>();
    rates.forEach(
        (workload, kinds) -> {
          Map<String, Object> json =
              Output.object("name", workload.key, "unit", workload.unit + "PerSecond");
          kinds.forEach(
              (kind, samples) -> {
                Summary summary = Summary.of(samples);
                json.put(
                    kind.key(),
                    Output.object(
                        "median", Math.round(summary.median),
                        "min", Math.round(summary.min),
                        "max", Math.round(summary.max),
                        "samples", samples.stream().map(Math::round).toList(),
                        "ratio", ratio(kinds, kind).orElse(null)));
              });
          results.add(json);
        });
    return results;
  }

  /** The mount's median divided by the baseline's. */
  private static Optional<Double> ratio(Map<Kind, List<Double>> kinds, Kind baseline) {
    List<Double> mount = kinds.get(Kind.MOUNT);
    List<Double> other = kinds.get(baseline);
    return baseline == Kind.MOUNT || mount == null || other == null
        ? Optional.empty()
        : Optional.of(Summary.of(mount).median / Summary.of(other).median);
  }

  private static String formatRatio(double ratio) {
    return String.format(Locale.ROOT, ratio < 0.1 ? "%.3f" : "%.2f", ratio);
  }
}
