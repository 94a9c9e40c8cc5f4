package io.pcc.e2e.benchmark.speed;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Eventually;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.function.Function;

/** Scans of warm small files, and creation of new ones. */
final class SmallFileWorks {
  /** Longer than PCC and the MooseFS client wait before revalidating with the origin. */
  private static final Duration PAUSE = Duration.ofSeconds(4);

  /** In a script, {@code $1} is the list of files. */
  enum Visit {
    CAT("`cat` of warm 16 KiB files", "xargs -a \"$1\" cat > /dev/null"),
    STAT("`stat` in a warm tree", "xargs -a \"$1\" stat -c '%s %n'"),
    LS("`ls -lR` of a warm tree", "ls -lR"),
    FIND("`find` in a warm tree", "find . -type f");

    final String title;
    private final String script;

    Visit(String title, String script) {
      this.title = title;
      this.script = script;
    }
  }

  private final Stage stage;
  private final Scale scale;

  SmallFileWorks(Stage stage) {
    this.stage = stage;
    this.scale = stage.scale;
  }

  /** Returns two samples: one after a pause, and one immediately after that. */
  Work.Method revisit(Visit visit) {
    return (subject, _, _) -> {
      int files = visit == Visit.CAT ? scale.smallFiles() : scale.treeFiles();
      DataSet data = stage.data(DataSet.Shape.small(files));
      Path copy = stage.warm(subject, data);
      // One pass is too short to warm up the JIT compiler.
      Instant warmEnough = Instant.now().plus(scale.burst().multipliedBy(subject.isPcc() ? 6 : 0));
      do {
        pass(visit, data, copy);
      } while (Instant.now().isBefore(warmEnough));
      if (visit == Visit.CAT) {
        data.check(copy);
      }
      Instant[] touched = {Instant.now()};
      return new Work.Trial(
          stage.place(subject).setup(),
          _ -> {
            Eventually.until(() -> Instant.now().isAfter(touched[0].plus(PAUSE)));
            List<Sample> samples = List.of(pass(visit, data, copy), pass(visit, data, copy));
            touched[0] = Instant.now();
            return samples;
          });
    };
  }

  Work.Method create(Function<Subject, Place> places) {
    return (subject, _, _) -> {
      Place place = places.apply(subject);
      DataSet data = stage.data(DataSet.Shape.small(scale.smallFiles() / 2));
      return new Work.Trial(
          place.setup(),
          number -> {
            Path directory = stage.newDirectory(place);
            data.check(data.directory); // loads the source files into the page cache
            Timing timing = Timing.ofScript(directory, "cp -r \"$1\"/. .", data.directory).timing();
            data.check(directory);
            if (number == 0) {
              place.drain();
              data.check(stage.atOrigin(place, directory));
            }
            place.discard(directory);
            return List.of(new Sample(timing, data.files, data.bytes));
          });
    };
  }

  private static Sample pass(Visit visit, DataSet data, Path copy) {
    Timing.Run run = Timing.ofScript(copy, visit.script, data.list);
    if (visit == Visit.CAT) {
      return new Sample(run.timing(), data.files, data.bytes);
    }
    String size = visit == Visit.FIND ? "/f" : DataSet.SMALL_BYTES + " ";
    assertThat(
            run.lines().stream()
                .filter(line -> line.contains(size) && line.matches(".*f\\d+"))
                .count())
        .as("the files that were listed")
        .isEqualTo(data.files);
    return new Sample(run.timing(), data.files, 0);
  }
}
