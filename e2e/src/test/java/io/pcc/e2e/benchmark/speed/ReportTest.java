package io.pcc.e2e.benchmark.speed;

import static io.pcc.e2e.benchmark.speed.Subject.DISK;
import static io.pcc.e2e.benchmark.speed.Subject.PCC;
import static io.pcc.e2e.benchmark.speed.Subject.RCLONE;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Requirements;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Instant;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** From samples to figures, verdicts, JSON, the table and the chart. */
class ReportTest {
  private static final long GIB = 1L << 30;
  private static final Report.Machine MACHINE = new Report.Machine("cpu", 2, GIB, "6.18", "ext4");
  private static final Row READ =
      new Row(
          "read",
          "It's `read`",
          Unit.MEBIBYTES,
          DISK,
          Target.pcc(0.5, DISK),
          Target.pcc(10, RCLONE));
  private static final Row SAVE =
      new Row("save", "Save", Unit.SECONDS, DISK, Target.pcc(0.9, DISK));
  private static final Readings BROKEN = new Readings(null, took(1).samples(), "a | b");

  @TempDir Path directory;

  /** Each round transfers a GiB, and keeps one CPU busy for half of the time. */
  private static Readings took(double... seconds) {
    return new Readings(
        "settings",
        Arrays.stream(seconds)
            .mapToObj(time -> new Sample(new Timing(time, time / 2), 1, GIB))
            .toList(),
        null);
  }

  private static Result result(Row row, Map<Subject, Readings> readings) {
    return Result.of(row, readings, "full", 1, Instant.EPOCH);
  }

  private static Result read() {
    return result(READ, Map.of(DISK, took(1), PCC, took(4, 1, 2, 2), RCLONE, took(8)));
  }

  @Test
  void theMedianOfAnEvenNumberLiesBetweenTheMiddleTwo() {
    assertThat(Result.Spread.of(List.of(9.0, 1.0, 2.0, 4.0))).isEqualTo(new Result.Spread(3, 1, 9));
    assertThat(Result.Spread.of(List.of(9.0, 1.0, 2.0))).isEqualTo(new Result.Spread(2, 1, 9));
  }

  @Test
  void aFigureHasItsSpreadItsRatioAndItsProcessorTime() {
    Result.Figure pcc = read().figure(PCC).orElseThrow();
    assertThat(pcc.spread()).isEqualTo(new Result.Spread(512, 256, 1024));
    assertThat(pcc.ratio()).isEqualTo(0.5);
    assertThat(pcc.cpuSecondsPerGib()).isEqualTo(1.125);
  }

  @Test
  void eachTargetIsJudgedAgainstItsOwnSubject() {
    assertThat(read().targets())
        .containsExactly(
            new Result.Verdict(PCC, DISK, 0.5, 0.5, true),
            new Result.Verdict(PCC, RCLONE, 10, 4.0, false));
  }

  @Test
  void aLongerTimeIsALowerRatio() {
    assertThat(result(SAVE, Map.of(DISK, took(1), PCC, took(4))).targets())
        .containsExactly(new Result.Verdict(PCC, DISK, 0.9, 0.25, false));
  }

  @Test
  void waitingAndStolenTimeAreNotBusy() {
    assertThat(Timing.between(1, "cpu  1 1 1 1 1 1 1 1 0 0", "cpu  11 21 31 901 901 16 26 901 0 0"))
        .isEqualTo(new Timing(1, 1));
  }

  @Test
  void theTableShowsEachVerdict() {
    Result near = Result.of(READ, Map.of(DISK, took(1), PCC, took(4)), "full", 0, Instant.EPOCH);

    assertThat(Table.of(List.of(read(), near)).lines().skip(2))
        .containsExactly(
            "| It's `read` (1 ms) | disk | 1,020 MiB/s | one round | baseline |  |  | 0.500 |",
            "|  | PCC | 512 MiB/s | 256 to 1,020 | 0.500 | 0.250 | 0.5 × disk: met; 10 × rclone: **MISSED**, at 4.00 | 1.13 |",
            "|  | rclone | 128 MiB/s | one round | 0.125 |  |  | 4.00 |");
  }

  @Test
  void aFailedSubjectHasNoFigureAndMeetsNoTargetButIsShown() {
    List<Result> rows = List.of(result(READ, Map.of(DISK, took(1), PCC, took(1), RCLONE, BROKEN)));
    assertThat(rows.getFirst().figure(RCLONE).orElseThrow().spread()).isNull();
    assertThat(Table.of(rows)).contains("FAILED: a \\| b", "10 × rclone: not measured");
    assertThat(Chart.script(rows)).contains("[rclone failed]").doesNotContain("target missed");
  }

  @Test
  void theChartMarksATargetWhereItsSubjectWouldMeetIt() {
    // Ten times rclone's 0.125, and PCC's median with its extremes.
    assertThat(Chart.script(List.of(read())).lines()).contains("1.25 1.0 ", "0.5 1.0 0.25 1.0 ");
  }

  @Test
  void aSecondRunReplacesItsOwnRowsAndKeepsTheOthers() throws IOException {
    Requirements.program("gnuplot");
    List<String> order = List.of("read", "save");
    Result save = result(SAVE, Map.of(DISK, took(1), PCC, BROKEN));
    Report.open(directory, MACHINE).with(List.of(save), order).write(directory);
    for (Result row : List.of(result(READ, Map.of(PCC, took(3))), read())) {
      Report.open(directory, MACHINE).with(List.of(row), order).write(directory);
    }
    assertThat(Report.open(directory, MACHINE).rows()).containsExactly(read(), save);
    assertThat(directory.resolve("benchmark.svg"))
        .content(UTF_8)
        .contains("<svg", "It's read", "Save [PCC failed]", "target met", "target missed");
  }
}
