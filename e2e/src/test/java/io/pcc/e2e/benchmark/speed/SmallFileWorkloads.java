package io.pcc.e2e.benchmark.speed;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Eventually;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.function.Function;

/** Scans of warm small files, and creation of new ones. */
final class SmallFileWorkloads {
  /** Longer than PCC and the MooseFS client wait before revalidating with the origin. */
  static final Duration PAUSE = Duration.ofSeconds(4);

  /** In a script, {@code $1} is the list of files. */
  enum Scan {
    CAT("`cat` of warm 16 KiB files", "xargs -a \"$1\" cat > /dev/null"),
    STAT("`stat` in a warm tree", "xargs -a \"$1\" stat -c '%s %n'"),
    LS("`ls -lR` of a warm tree", "ls -lR"),
    FIND("`find` in a warm tree", "find . -type f");

    final String title;
    private final String script;

    Scan(String title, String script) {
      this.title = title;
      this.script = script;
    }
  }

  private final Fixtures fixtures;
  private final Scale scale;

  SmallFileWorkloads(Fixtures fixtures) {
    this.fixtures = fixtures;
    this.scale = fixtures.scale;
  }

  /** Returns two samples: one after a pause, and one immediately after that. */
  Workload.Factory rescan(Scan scan) {
    return (subject, _, _) -> {
      int files = scan == Scan.CAT ? scale.smallFiles() : scale.treeFiles();
      DataSet data = fixtures.data(DataSet.Shape.small(files));
      Path copy = fixtures.warmCopy(subject, data);
      // One pass is too short to warm up the JIT compiler.
      Instant warmUpEnd = Instant.now().plus(scale.burst().multipliedBy(subject.isPcc() ? 6 : 0));
      do {
        pass(scan, data, copy);
      } while (Instant.now().isBefore(warmUpEnd));
      if (scan == Scan.CAT) {
        data.check(copy);
      }
      Instant[] touched = {Instant.now()};
      return new Workload.Trial(
          fixtures.storage(subject).setup(),
          _ -> {
            Eventually.until(() -> Instant.now().isAfter(touched[0].plus(PAUSE)));
            List<Sample> samples = List.of(pass(scan, data, copy), pass(scan, data, copy));
            touched[0] = Instant.now();
            return samples;
          });
    };
  }

  Workload.Factory create(Function<Subject, Storage> storageOf) {
    return (subject, _, _) -> {
      Storage storage = storageOf.apply(subject);
      DataSet data = fixtures.data(DataSet.Shape.small(scale.smallFiles() / 2));
      return new Workload.Trial(
          storage.setup(),
          number -> {
            Path directory = fixtures.newDirectory(storage);
            data.check(data.directory); // loads the source files into the page cache
            Timing timing = Timing.ofScript(directory, "cp -r \"$1\"/. .", data.directory).timing();
            data.check(directory);
            if (number == 0) {
              storage.drain();
              data.check(fixtures.atOrigin(storage, directory));
            }
            storage.discard(directory);
            return List.of(new Sample(timing, data.files, data.bytes));
          });
    };
  }

  /** A tree's life: one machine extracts it, another lists it, and the first deletes it. */
  Workload.Factory tree() {
    return (subject, _, _) -> {
      Storage storage = fixtures.storage(subject);
      DataSet data = fixtures.data(DataSet.Shape.small(scale.smallFiles() / 2));
      Path archive =
          fixtures.tree("tar -C \"$1\" -cf tree.tar .", data.directory).resolve("tree.tar");
      return new Workload.Trial(
          storage.setup(),
          _ -> {
            Path directory = fixtures.newDirectory(storage);
            Timing extracted = Timing.ofScript(directory, "tar -xf \"$1\"", archive).timing();
            storage.drain();
            Instant written = Instant.now();
            Eventually.until(() -> Instant.now().isAfter(written.plus(PAUSE)));
            Sample listed =
                pass(Scan.LS, data, storage.otherRoot().resolve(directory.getFileName()));
            Timing removed = Timing.ofScript(storage.root(), "rm -rf \"$1\"", directory).timing();
            assertThat(directory).doesNotExist();
            return List.of(
                new Sample(extracted, data.files, data.bytes),
                listed,
                new Sample(removed, data.files, 0));
          });
    };
  }

  private static Sample pass(Scan scan, DataSet data, Path copy) {
    Timing.Run run = Timing.ofScript(copy, scan.script, data.list);
    if (scan == Scan.CAT) {
      return new Sample(run.timing(), data.files, data.bytes);
    }
    String size = scan == Scan.FIND ? "/f" : DataSet.SMALL_BYTES + " ";
    assertThat(
            run.lines().stream()
                .filter(line -> line.contains(size) && line.matches(".*f\\d+"))
                .count())
        .as("the files that were listed")
        .isEqualTo(data.files);
    return new Sample(run.timing(), data.files, 0);
  }
}
