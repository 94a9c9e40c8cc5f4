package io.pcc.e2e.benchmark.speed;

import java.math.BigDecimal;
import java.math.MathContext;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Results in Markdown, with a line for each subject of each row. */
final class Table {
  private Table() {}

  static String of(List<Result> rows) {
    StringBuilder table =
        new StringBuilder(
            """
            | Work | Subject | Median | Min to max | Ratio | Ratio at 0 ms | Target | CPU s/GiB |
            |---|---|--:|--:|--:|--:|---|--:|
            """);
    for (Result row : Result.headlines(rows)) {
      String title = row.title() + " (" + row.roundTripMillis() + " ms)";
      Optional<Result> near =
          rows.stream()
              .filter(
                  other ->
                      other.name().equals(row.name())
                          && other.roundTripMillis() == 0
                          && row.roundTripMillis() > 0)
              .findFirst();
      for (Result.Figure figure : row.figures()) {
        table
            .append("| ")
            .append(String.join(" | ", cells(title, row, figure, near)))
            .append(" |\n");
        title = "";
      }
    }
    return table.toString();
  }

  private static List<String> cells(
      String title, Result row, Result.Figure figure, Optional<Result> near) {
    Result.Spread spread = figure.spread();
    if (spread == null) {
      String reason = "FAILED: " + figure.failure().replace("|", "\\|");
      return List.of(title, figure.subject().title, "", "", "", "", reason, "");
    }
    return List.of(
        title,
        figure.subject().title,
        number(spread.median()) + " " + row.unit(),
        figure.rounds().size() == 1
            ? "one round"
            : number(spread.min()) + " to " + number(spread.max()),
        figure.subject() == row.baseline() ? "baseline" : number(figure.ratio()),
        figure.subject() == row.baseline()
            ? ""
            : number(
                near.flatMap(other -> other.figure(figure.subject()))
                    .map(Result.Figure::ratio)
                    .orElse(null)),
        row.targets().stream()
            .filter(verdict -> verdict.subject() == figure.subject())
            .map(verdict -> verdict(row, verdict))
            .collect(Collectors.joining("; ")),
        number(figure.cpuSecondsPerGib()));
  }

  private static String verdict(Result row, Result.Verdict verdict) {
    String target =
        BigDecimal.valueOf(verdict.atLeast()).stripTrailingZeros().toPlainString()
            + " × "
            + verdict.against().title;
    if (verdict.met() == null) {
      return target + ": not measured";
    }
    return target
        + (verdict.met() ? ": met" : ": **MISSED**")
        + (verdict.against() == row.baseline() ? "" : ", at " + number(verdict.ratio()));
  }

  /** To three significant digits. */
  private static String number(@Nullable Double value) {
    if (value == null) {
      return "";
    }
    BigDecimal rounded = BigDecimal.valueOf(value).round(new MathContext(3));
    int decimals = value == 0 ? 0 : Math.max(0, 3 - rounded.precision() + rounded.scale());
    return String.format(Locale.ROOT, "%,." + decimals + "f", rounded);
  }
}
