package io.pcc.e2e.benchmark.speed;

import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** A row's figures, as the JSON has them. */
record Result(
    String name,
    String title,
    Unit unit,
    Subject baseline,
    String scale,
    int roundTripMillis,
    String measuredAt,
    List<Figure> figures,
    List<Verdict> targets) {
  private static final double GIB = 1L << 30;

  record Spread(double median, double min, double max) {
    static Spread of(List<Double> values) {
      List<Double> sorted = values.stream().sorted().toList();
      double median = (sorted.get((sorted.size() - 1) / 2) + sorted.get(sorted.size() / 2)) / 2;
      return new Spread(median, sorted.getFirst(), sorted.getLast());
    }
  }

  /** A subject has either a spread or a failure. */
  record Figure(
      Subject subject,
      @Nullable String setup,
      List<Double> rounds,
      @Nullable Spread spread,
      @Nullable Double ratio,
      @Nullable Double cpuSecondsPerGib,
      @Nullable String failure) {}

  /** It has no ratio, and is neither met nor missed, unless both subjects were measured. */
  record Verdict(
      Subject subject,
      Subject against,
      double atLeast,
      @Nullable Double ratio,
      @Nullable Boolean met) {}

  static Result of(
      Row row, Map<Subject, Readings> readings, String scale, int roundTripMillis, Instant time) {
    Medians medians = new Medians(row.unit(), readings);
    List<Figure> figures = new ArrayList<>();
    new EnumMap<>(readings)
        .forEach(
            (subject, read) -> {
              List<Double> values = medians.values(subject);
              figures.add(
                  new Figure(
                      subject,
                      read.setup(),
                      values,
                      values.isEmpty() ? null : Spread.of(values),
                      medians.ratio(subject, row.baseline()),
                      values.isEmpty() ? null : cpuPerGib(read.samples()),
                      read.failure()));
            });
    return new Result(
        row.name(),
        row.title(),
        row.unit(),
        row.baseline(),
        scale,
        roundTripMillis,
        time.truncatedTo(ChronoUnit.SECONDS).toString(),
        figures,
        row.targets().stream().map(medians::judge).toList());
  }

  /** Of each name's results, the one at the longest round trip. */
  static List<Result> headlines(List<Result> rows) {
    return rows.stream()
        .filter(
            row ->
                rows.stream()
                    .noneMatch(
                        other ->
                            other.name.equals(row.name)
                                && other.roundTripMillis > row.roundTripMillis))
        .toList();
  }

  Optional<Figure> figure(Subject subject) {
    return figures.stream().filter(figure -> figure.subject() == subject).findFirst();
  }

  /** Over all rounds together, since the kernel counts in hundredths of a second. */
  private static @Nullable Double cpuPerGib(List<Sample> samples) {
    long bytes = samples.stream().mapToLong(Sample::bytes).sum();
    double cpu = samples.stream().mapToDouble(sample -> sample.timing().cpuSeconds()).sum();
    return bytes == 0 ? null : cpu * GIB / bytes;
  }

  private record Medians(Unit unit, Map<Subject, Readings> readings) {
    /** The rounds before a failure count for nothing. */
    List<Double> values(Subject subject) {
      Readings read = readings.get(subject);
      return read == null || read.failure() != null
          ? List.of()
          : read.samples().stream().map(unit::of).toList();
    }

    @Nullable Double ratio(Subject subject, Subject against) {
      return values(subject).isEmpty() || values(against).isEmpty()
          ? null
          : unit.ratio(Spread.of(values(subject)).median(), Spread.of(values(against)).median());
    }

    Verdict judge(Target target) {
      Double ratio = ratio(target.subject(), target.against());
      return new Verdict(
          target.subject(),
          target.against(),
          target.atLeast(),
          ratio,
          ratio == null ? null : ratio >= target.atLeast());
    }
  }
}
