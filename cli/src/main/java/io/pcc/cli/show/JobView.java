package io.pcc.cli.show;

import static java.util.stream.Collectors.joining;

import io.pcc.cache.activity.JobMetric;
import io.pcc.crds.Units;
import io.pcc.proto.control.JobSummary;
import io.pcc.proto.control.Series;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.LongFunction;
import java.util.stream.Stream;

/**
 * Formats a job's report for one backend or mount. Says what each metric counts, and shows no
 * estimates.
 */
public record JobView(JobSummary summary) {
  private static final String BARS = "▁▂▃▄▅▆▇█";

  public boolean isIdle() {
    return summary.getFiguresMap().values().stream().allMatch(value -> value == 0);
  }

  public Map<String, Object> json() {
    Map<String, Object> json =
        Output.object(
            "began",
            Instant.ofEpochMilli(summary.getBeganEpochMillis()).toString(),
            "lastedMillis",
            summary.getLastedMillis(),
            "running",
            summary.getRunning(),
            "hitRate",
            hitRate().ratio(),
            "opens",
            opens());
    Stream.of(JobMetric.values()).forEach(jobMetric -> json.put(jobMetric.key(), get(jobMetric)));
    Map<String, Object> series = new TreeMap<>();
    summary.getSeriesMap().forEach((figure, values) -> series.put(figure, values.getValuesList()));
    json.putAll(
        Output.object(
            "capped",
            summary.getCapped(),
            "stepMillis",
            summary.getStepMillis(),
            "series",
            series,
            "notes",
            summary.getNotesList()));
    return json;
  }

  public List<String> lines(String title) {
    List<String> lines =
        new ArrayList<>(
            List.of(
                title
                    + (summary.getRunning() ? ", running for " : ", ran for ")
                    + Units.time(Duration.ofMillis(summary.getLastedMillis()))));
    lines.addAll(Output.columns(figures()));
    List<List<String>> plots =
        Stream.of(
                plot(
                    "from origin", Units::bytes, JobMetric.FETCHED_BYTES, JobMetric.BYPASSED_BYTES),
                plot("from cache", Units::bytes, JobMetric.HIT_BYTES),
                plot("written", Units::bytes, JobMetric.WRITTEN_BYTES),
                plot(
                    "opens",
                    Long::toString,
                    JobMetric.HITS,
                    JobMetric.MISSES,
                    JobMetric.BYPASSES,
                    JobMetric.WRITE_OPENS))
            .flatMap(Optional::stream)
            .toList();
    if (!plots.isEmpty()) {
      lines.add(
          "Rates, with a column for each "
              + Units.time(Duration.ofMillis(summary.getStepMillis()))
              + ":");
      lines.addAll(Output.columns(plots));
    }
    return lines;
  }

  private List<List<String>> figures() {
    String atLeast = summary.getCapped() ? "at least " : "";
    List<List<String>> rows = new ArrayList<>();
    rows.add(row("hit rate", hitRate().describe()));
    rows.add(
        row(
            "files",
            Units.count(opens(), "open")
                + " of "
                + atLeast
                + Units.count(get(JobMetric.UNIQUE_FILES), "unique file")
                + ", "
                + get(JobMetric.WRITE_OPENS)
                + " of them for writing"));
    rows.add(
        row(
            "from origin",
            Units.bytes(get(JobMetric.FETCHED_BYTES))
                + " fetched into the cache, "
                + Units.bytes(get(JobMetric.BYPASSED_BYTES))
                + " read past it"));
    rows.add(
        row(
            "from cache",
            Units.bytes(get(JobMetric.HIT_BYTES))
                + " served by the agent, and "
                + Units.bytes(get(JobMetric.MISSED_BYTES))
                + " more as it was fetched"));
    if (get(JobMetric.PASSTHROUGH_OPENS) > 0) {
      rows.add(
          row(
              "passthrough",
              Units.count(get(JobMetric.PASSTHROUGH_OPENS), "open")
                  + ", whose reads can't be counted; their files' sizes add up to "
                  + Units.bytes(get(JobMetric.PASSTHROUGH_FILE_BYTES))));
    }
    if (get(JobMetric.WRITE_OPENS) > 0) {
      rows.add(
          row(
              "written",
              Units.bytes(get(JobMetric.WRITTEN_BYTES))
                  + " through the agent; passthrough writes can't be counted"));
    }
    if (get(JobMetric.READ_FILE_BYTES) > 0) {
      rows.add(row("share read", fractionRead()));
    }
    summary.getNotesList().forEach(note -> rows.add(row("at start", note)));
    return rows;
  }

  private String fractionRead() {
    String whole =
        Units.bytes(get(JobMetric.READ_FILE_BYTES))
            + " in "
            + (summary.getCapped() ? "the first " : "")
            + Units.files(get(JobMetric.READ_FILES));
    long unseen = get(JobMetric.UNSEEN_FILES);
    if (unseen > 0 && get(JobMetric.COVERED_BYTES) == 0) {
      return "unknown, of " + whole + ": passthrough hides it";
    }
    return (unseen > 0 || summary.getCapped() ? "at least " : "")
        + HitRate.percent(get(JobMetric.COVERED_BYTES), get(JobMetric.READ_FILE_BYTES))
        + " of "
        + whole
        + ", with read-ahead"
        + (unseen > 0 ? "; passthrough hides the rest of " + unseen : "");
  }

  private Optional<List<String>> plot(
      String label, LongFunction<String> unit, JobMetric... figures) {
    List<Series> parts =
        Stream.of(figures)
            .map(
                jobMetric ->
                    summary.getSeriesOrDefault(jobMetric.key(), Series.getDefaultInstance()))
            .toList();
    long[] steps = new long[parts.stream().mapToInt(Series::getValuesCount).max().orElse(0)];
    Arrays.setAll(
        steps,
        i ->
            parts.stream()
                .filter(part -> i < part.getValuesCount())
                .mapToLong(part -> part.getValues(i))
                .sum());
    long peak = Arrays.stream(steps).max().orElse(0);
    if (peak == 0) {
      return Optional.empty();
    }
    String bars =
        Arrays.stream(steps)
            .mapToObj(
                value ->
                    value == 0
                        ? "·"
                        : String.valueOf(
                            BARS.charAt(
                                (int) Math.ceil((double) value / (double) peak * BARS.length())
                                    - 1)))
            .collect(joining());
    return Optional.of(
        row(
            label,
            bars
                + "  peak "
                + unit.apply(
                    Math.max(1, Units.perSecond(peak, Duration.ofMillis(summary.getStepMillis()))))
                + "/s"));
  }

  private static List<String> row(String label, String text) {
    return List.of("  " + label, text);
  }

  private HitRate hitRate() {
    return new HitRate(get(JobMetric.HITS), get(JobMetric.MISSES), get(JobMetric.BYPASSES));
  }

  private long opens() {
    return hitRate().opens() + get(JobMetric.WRITE_OPENS);
  }

  private long get(JobMetric jobMetric) {
    return summary.getFiguresOrDefault(jobMetric.key(), 0);
  }
}
