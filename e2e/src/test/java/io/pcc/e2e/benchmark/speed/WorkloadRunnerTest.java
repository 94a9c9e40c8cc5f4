package io.pcc.e2e.benchmark.speed;

import static io.pcc.e2e.benchmark.speed.Subject.DISK;
import static io.pcc.e2e.benchmark.speed.Subject.ORIGIN;
import static io.pcc.e2e.benchmark.speed.Subject.PCC;
import static io.pcc.e2e.benchmark.speed.Subject.RCLONE;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;

class WorkloadRunnerTest {
  private static final Row FIRST = new Row("first", "First", Unit.FILES, DISK);
  private static final Row LAST = new Row("last", "Last", Unit.FILES, DISK);

  private static Sample sample(long count) {
    return new Sample(new Timing(1, 0), count, 0);
  }

  private static List<Map<Subject, Readings>> run(Workload workload) {
    return new WorkloadRunner(workload, workload.rounds()).run(null);
  }

  private static Workload.Factory recordingIn(List<String> turns) {
    return (subject, passes, _) ->
        new Workload.Trial(
            "",
            number -> {
              turns.add(subject + " " + (number + 1) + "/" + passes);
              return List.of(sample(number));
            });
  }

  @Test
  void theOrderRotatesAndTheWarmUpIsNotCounted() {
    List<String> turns = new ArrayList<>();
    Workload.Factory factory = recordingIn(turns);
    var readings = run(new Workload(FIRST, Map.of(DISK, 2, ORIGIN, 1, PCC, 2), factory)).getFirst();
    assertThat(turns)
        .containsExactly("pcc 1/3", "disk 1/2", "origin 1/1", "pcc 2/3", "pcc 3/3", "disk 2/2");
    assertThat(readings.get(PCC).samples()).containsExactly(sample(1), sample(2));
  }

  @Test
  void backToBackNoSubjectComesBetweenAnothersRounds() {
    List<String> turns = new ArrayList<>();
    Workload.Factory factory = recordingIn(turns);
    run(
        new Workload(
            "job", List.of(FIRST), Map.of(DISK, 2, PCC, 3), Workload.Order.BACK_TO_BACK, factory));
    assertThat(turns).containsExactly("disk 1/2", "disk 2/2", "pcc 1/3", "pcc 2/3", "pcc 3/3");
  }

  @Test
  void aSubjectThatFailsKeepsItsReasonAndTheOthersGoOn() {
    Workload.Factory factory =
        (subject, _, _) -> {
          if (subject == RCLONE) {
            throw new IOException("not\ninstalled");
          }
          return new Workload.Trial(
              "",
              number -> {
                if (subject == PCC && number == 2) {
                  throw new AssertionError("wrong data");
                }
                return List.of(sample(number));
              });
        };
    var readings = run(new Workload(FIRST, Map.of(DISK, 3, PCC, 3, RCLONE, 3), factory)).getFirst();
    assertThat(readings.get(RCLONE).failure()).isEqualTo("not installed");
    assertThat(readings.get(PCC).failure()).isEqualTo("wrong data");
    assertThat(readings.get(DISK).samples()).hasSize(3);
  }

  @Test
  void aPassWithFewerSamplesFillsTheLastRows() {
    Workload.Factory factory =
        (_, _, _) ->
            new Workload.Trial(
                "", number -> number == 0 ? List.of(sample(7), sample(8)) : List.of(sample(9)));
    assertThat(
            run(
                new Workload(
                    "both",
                    List.of(FIRST, LAST),
                    Map.of(DISK, 2),
                    Workload.Order.INTERLEAVED,
                    factory)))
        .extracting(row -> row.get(DISK).samples())
        .containsExactly(List.of(sample(7)), List.of(sample(8), sample(9)));
  }

  @Test
  void theManualNamesEveryWorkAndEachTargetHasItsSubjects() throws IOException {
    String manual = Files.readString(Shell.CHECKOUT.resolve("docs/performance.md"));
    List<Workload> workloads = WorkloadCatalog.workloads(new Fixtures(null, Scale.FULL));
    assertThat(workloads.stream().flatMap(workload -> workload.rows().stream()).map(Row::name))
        .doesNotHaveDuplicates();
    for (Workload workload : workloads) {
      assertThat(manual).contains("`" + workload.name() + "`");
      for (Row row : workload.rows()) {
        assertThat(workload.rounds()).containsKey(row.baseline());
        row.targets()
            .forEach(
                target ->
                    assertThat(workload.rounds()).containsKeys(target.subject(), target.against()));
      }
    }
  }
}
