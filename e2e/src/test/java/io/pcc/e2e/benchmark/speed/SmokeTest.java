package io.pcc.e2e.benchmark.speed;

import static io.pcc.e2e.benchmark.speed.Subject.DISK;
import static io.pcc.e2e.benchmark.speed.Subject.ORIGIN;
import static io.pcc.e2e.benchmark.speed.Subject.PCC;
import static io.pcc.e2e.benchmark.speed.Subject.RCLONE;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pcc.e2e.rig.Requirements;
import io.pcc.e2e.rig.Rig;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import picocli.CommandLine;

/** Runs no workload that drops the page cache, which other tests rely on. */
@Tag("mount")
class SmokeTest {
  @Test
  void worksYieldFiguresForTheDiskTheOriginPccAndRclone(@TempDir Path out) throws IOException {
    List.of("fio", "rclone", "gnuplot", "sqlite3").forEach(Requirements::program);
    Requirements.mounts();
    Requirements.kernel(6, 9);
    int exit =
        new CommandLine(new SpeedCommand())
            .execute(
                "--quick",
                "--round-trips=1",
                "--only=write-4m-1,find,tree,cold-small,sqlite,epochs",
                "--subjects=disk,origin,pcc,rclone",
                "--out=" + out);

    List<Result> rows = Report.open(out, Report.Machine.here()).rows();
    assertThat(rows)
        .extracting(Result::name)
        .containsExactly(
            "write-4m-1",
            "find-paused",
            "find-again",
            "tree-tar",
            "tree-ls",
            "tree-rm",
            "cold-small",
            "sqlite-inserts",
            "sqlite-queries",
            "epochs-first",
            "epochs-later");
    assertThat(rows.getFirst().figures())
        .extracting(Result.Figure::subject)
        .containsExactly(DISK, ORIGIN, PCC, RCLONE);
    assertThat(rows.stream().flatMap(row -> row.figures().stream()))
        .allSatisfy(
            figure -> {
              assertThat(figure.failure()).isNull();
              assertThat(figure.ratio()).isPositive().isFinite();
            });
    assertThat(exit).isZero();
  }

  @Test
  void oneWrongByteFailsTheCheckOfACopy() throws IOException {
    try (Rig rig = new Rig(false)) {
      DataSet data = new DataSet(rig, DataSet.Shape.small(3));
      Path copy = rig.directory("copy");
      DataSet.copy(data.directory, copy);
      data.check(copy);
      Path file = copy.resolve(DataSet.name(1));
      byte[] bytes = Files.readAllBytes(file);
      bytes[100] ^= 1;
      Files.write(file, bytes);
      assertThatThrownBy(() -> data.check(copy)).hasMessageContaining("checksum");
    }
  }
}
