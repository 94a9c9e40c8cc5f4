package io.pcc.e2e.benchmark.speed;

import static io.pcc.e2e.benchmark.speed.Subject.DISK;
import static io.pcc.e2e.benchmark.speed.Subject.NO_PASSTHROUGH;
import static io.pcc.e2e.benchmark.speed.Subject.ORIGIN;
import static io.pcc.e2e.benchmark.speed.Subject.PCC;
import static io.pcc.e2e.benchmark.speed.Subject.RCLONE;
import static io.pcc.e2e.benchmark.speed.Subject.TRUSTED;
import static io.pcc.e2e.benchmark.speed.Subject.XCACHE;

import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Collectors;

/** Draws each subject's ratio to its row's baseline, with gnuplot. */
final class Chart {
  private static final int ROW_PIXELS = 26;

  /**
   * The colours are distinguishable for colour-blind readers, and each subject has its own shape
   * too.
   */
  private record Style(Subject subject, String colour, int shape, double offset) {}

  private static final List<Style> STYLES =
      List.of(
          new Style(DISK, "#444444", 4, -0.3),
          new Style(ORIGIN, "#888888", 5, 0.3),
          new Style(RCLONE, "#e69f00", 9, 0.2),
          new Style(XCACHE, "#009e73", 11, -0.25),
          new Style(NO_PASSTHROUGH, "#56b4e9", 13, -0.2),
          new Style(TRUSTED, "#cc79a7", 15, -0.1),
          new Style(PCC, "#0058a3", 7, 0));

  private Chart() {}

  /** The chart has its own background, so that it looks the same on light and dark pages. */
  private static String frame(int rows, double least, double most) {
    return """
      set encoding utf8
      set terminal svg size 960,%d dynamic noenhanced font 'Helvetica,Arial,sans-serif,13' background '#ffffff'
      set logscale x
      set xrange [%s:%s]
      set yrange [%d.6:0.4]
      set xtics (0.001, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 1000) format '%%g' scale 0
      set ytics scale 0
      set grid xtics linetype 1 linecolor '#dddddd'
      set border linecolor '#999999'
      set tics textcolor '#222222'
      set lmargin at screen 0.41
      set rmargin at screen 0.89
      set tmargin 5
      set key at screen 0.5,0.995 center top vertical maxrows 3 reverse Left samplen 1
      set xlabel 'Speed as a ratio of the baseline: median, and min to max'
      set label 'Baseline' at graph 1.015,1 offset 0,0.7
      set arrow from 1,graph 0 to 1,graph 1 nohead linecolor '#666666' back
      set errorbars 0
      """
        .formatted(150 + ROW_PIXELS * rows, least, most, rows);
  }

  static void draw(List<Result> rows, Path file) throws IOException {
    Path script = Files.createTempFile("pcc-chart-", ".gnuplot");
    try {
      Files.writeString(script, script(rows));
      Files.writeString(file, Shell.run("gnuplot", "--default-settings", script).ok() + "\n");
    } finally {
      Files.delete(script);
    }
  }

  static String script(List<Result> rows) {
    Map<String, List<List<Double>>> plots = new LinkedHashMap<>();
    StringBuilder labels = new StringBuilder("set ytics ()\n");
    for (int line = 1; line <= rows.size(); line++) {
      labels.append(label(rows.get(line - 1), line));
    }
    for (Style style : STYLES) {
      plots.put(
          "xerrorbars title '%s' linecolor '%s' pointtype %d pointsize 0.75 linewidth 1.5"
              .formatted(style.subject().title, style.colour(), style.shape()),
          points(rows, style));
    }
    String mark =
        "points title 'target %s' linecolor '%s' pointtype %d pointsize 1.5 linewidth 1.5";
    plots.put(mark.formatted("met", "#007a3d", 6), marks(rows, true));
    plots.put(mark.formatted("missed", "#d0021b", 2), marks(rows, false));
    plots.values().removeIf(List::isEmpty);

    List<Double> ratios = new ArrayList<>(List.of(0.5, 2.0));
    StringBuilder data = new StringBuilder();
    for (List<List<Double>> points : plots.values()) {
      for (List<Double> point : points) {
        ratios.add(point.getFirst());
        ratios.addAll(point.subList(2, point.size()));
        point.forEach(value -> data.append(value).append(' '));
        data.append('\n');
      }
      data.append("e\n");
    }
    return frame(rows.size(), Collections.min(ratios) / 1.3, Collections.max(ratios) * 1.3)
        + labels
        + plots.keySet().stream()
            .map(plot -> ", '-' with " + plot)
            .collect(Collectors.joining("", "plot NaN notitle", "\n"))
        + data;
  }

  private static String label(Result row, int line) {
    String failed =
        row.figures().stream()
            .filter(figure -> figure.failure() != null)
            .map(figure -> " [" + figure.subject().title + " failed]")
            .collect(Collectors.joining());
    String title = (row.title().replace("`", "") + failed).replace("'", "''");
    return "set ytics add ('%s' %d)\n".formatted(title, line)
        + "set label '%s' at graph 1.015,first %d\n"
            .formatted(row.baseline().title + ", " + row.roundTripMillis() + " ms", line)
        + (line % 2 == 0
            ? ""
            : "set object rectangle from graph 0,first %s to graph 1,first %s behind fillcolor '#f2f4f6' fillstyle solid noborder\n"
                .formatted(line - 0.5, line + 0.5));
  }

  /** Each point has its ratio, its y position, and the ratios of its minimum and maximum. */
  private static List<List<Double>> points(List<Result> rows, Style style) {
    List<List<Double>> points = new ArrayList<>();
    for (int line = 1; line <= rows.size(); line++) {
      Result row = rows.get(line - 1);
      Result.Figure figure = row.figure(style.subject()).orElse(null);
      if (figure != null && figure.ratio() != null && style.subject() != row.baseline()) {
        Result.Spread spread = figure.spread();
        points.add(
            List.of(
                figure.ratio(),
                line + style.offset(),
                figure.ratio() * row.unit().ratio(spread.min(), spread.median()),
                figure.ratio() * row.unit().ratio(spread.max(), spread.median())));
      }
    }
    return points;
  }

  /**
   * A mark is where its subject would just meet the target, whichever subject the target is
   * relative to.
   */
  private static List<List<Double>> marks(List<Result> rows, boolean met) {
    List<List<Double>> marks = new ArrayList<>();
    for (int line = 1; line <= rows.size(); line++) {
      Result row = rows.get(line - 1);
      for (Result.Verdict verdict : row.targets()) {
        Double other = row.figure(verdict.against()).map(Result.Figure::ratio).orElse(null);
        if (other != null && Objects.equals(verdict.met(), met)) {
          marks.add(List.of(verdict.atLeast() * other, line + offset(verdict.subject())));
        }
      }
    }
    return marks;
  }

  private static double offset(Subject subject) {
    return STYLES.stream()
        .filter(style -> style.subject() == subject)
        .findFirst()
        .orElseThrow()
        .offset();
  }
}
