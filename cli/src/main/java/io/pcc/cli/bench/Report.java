package io.pcc.cli.bench;

import io.pcc.cli.bench.Subject.Kind;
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
  record Spread(double median, double min, double max) {
    static Spread of(List<Double> rates) {
      List<Double> sorted = rates.stream().sorted().toList();
      int count = sorted.size();
      return new Spread(
          (sorted.get((count - 1) / 2) + sorted.get(count / 2)) / 2,
          sorted.getFirst(),
          sorted.getLast());
    }
  }

  private final Map<Work, Map<Kind, List<Double>>> rates = new EnumMap<>(Work.class);
  private final Set<String> notes = new LinkedHashSet<>();

  void add(Work work, Kind kind, double rate) {
    rates
        .computeIfAbsent(work, _ -> new EnumMap<>(Kind.class))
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
        (work, kinds) ->
            kinds.forEach(
                (kind, samples) -> {
                  Spread spread = Spread.of(samples);
                  rows.add(
                      List.of(
                          kind == Kind.MOUNT ? work.label : "",
                          kind.key(),
                          work.show(Math.round(spread.median)) + "/s",
                          work.show(Math.round(spread.min))
                              + " to "
                              + work.show(Math.round(spread.max)),
                          ratio(kinds, kind).map(Report::show).orElse("-")));
                }));
    return rows;
  }

  List<Map<String, Object>> json() {
    List<Map<String, Object>> works = new ArrayList<>();
    rates.forEach(
        (work, kinds) -> {
          Map<String, Object> json =
              Output.object("name", work.key, "unit", work.counted + "PerSecond");
          kinds.forEach(
              (kind, samples) -> {
                Spread spread = Spread.of(samples);
                json.put(
                    kind.key(),
                    Output.object(
                        "median", Math.round(spread.median),
                        "min", Math.round(spread.min),
                        "max", Math.round(spread.max),
                        "samples", samples.stream().map(Math::round).toList(),
                        "ratio", ratio(kinds, kind).orElse(null)));
              });
          works.add(json);
        });
    return works;
  }

  /** The mount's median divided by the baseline's. */
  private static Optional<Double> ratio(Map<Kind, List<Double>> kinds, Kind baseline) {
    List<Double> mount = kinds.get(Kind.MOUNT);
    List<Double> other = kinds.get(baseline);
    return baseline == Kind.MOUNT || mount == null || other == null
        ? Optional.empty()
        : Optional.of(Spread.of(mount).median / Spread.of(other).median);
  }

  private static String show(double ratio) {
    return String.format(Locale.ROOT, ratio < 0.1 ? "%.3f" : "%.2f", ratio);
  }
}
