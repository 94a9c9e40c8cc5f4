package io.pcc.e2e.benchmark.speed;

import static io.pcc.e2e.benchmark.speed.Subject.DISK;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Shell;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.LongStream;

/** Workloads that model real applications. */
final class JobWorkloads {
  private static final int READERS = 4;
  private static final int ROWS_PER_TRANSACTION = 1_000;
  private static final int QUERIES_PER_TRANSACTION = 10;

  /** A prime, which scatters the rows over the index. */
  private static final long STRIDE = 7_919;

  private final Fixtures fixtures;
  private final Scale scale;
  private final Fio fio;

  JobWorkloads(Fixtures fixtures, Fio fio) {
    this.fixtures = fixtures;
    this.scale = fixtures.scale;
    this.fio = fio;
  }

  /**
   * Each pass runs a warm epoch. The first pass also runs the cold epoch, if there is an origin.
   */
  Workload.Factory epochs() {
    return (subject, _, _) -> {
      Storage storage = fixtures.storage(subject);
      DataSet data = fixtures.data(DataSet.Shape.small(scale.epochFiles()));
      Fixtures.Copy copy = fixtures.coldCopy(storage, data);
      return new Workload.Trial(
          storage.setup(),
          number -> {
            List<Sample> samples = new ArrayList<>();
            if (number == 0 && subject != DISK) {
              samples.add(epoch(data, copy.whenVisible(), 0, Duration.ofMinutes(20)));
              assertThat(samples.getFirst().count()).as("the files read").isEqualTo(data.files);
              storage.drain();
            }
            samples.add(epoch(data, copy.directory(), number + 1, scale.longestEpoch()));
            return samples;
          });
    };
  }

  /**
   * Measures the time until the checkpoint reaches the origin (if there is one), the time until the
   * job resumes, and the time to read the checkpoint back.
   */
  Workload.Factory checkpoint() {
    long bytes = scale.checkpointBytes();
    return (subject, _, _) -> {
      Storage storage = fixtures.storage(subject);
      return new Workload.Trial(
          storage.setup(),
          _ -> {
            Path directory = fixtures.newDirectory(storage);
            Path file = directory.resolve("checkpoint");
            Timing written = fio.write(directory, bytes, "4m", 1).timing();
            Timing saved = written.plus(Timing.ofScript(directory, "mv 0 checkpoint").timing());
            Timing arrived = saved.plus(Timing.of(storage::awaitClean));
            Fio.checkEnd(fixtures.atOrigin(storage, file), bytes);
            PageCache.drop();
            Sample read = fio.run("--readonly", "--rw=read", "--bs=4m", "--filename=" + file);
            Fio.checkWritten(directory, bytes);
            storage.discard(directory);
            Sample resumed = new Sample(saved, 1, bytes);
            return subject == DISK
                ? List.of(resumed, read)
                : List.of(new Sample(arrived, 1, bytes), resumed, read);
          });
    };
  }

  /** Measures the inserts and the queries, with SQLite's default settings. */
  Workload.Factory sqlite() {
    long rows = (long) scale.transactions() * ROWS_PER_TRANSACTION;
    List<Long> wanted =
        LongStream.range(0, (long) scale.transactions() * QUERIES_PER_TRANSACTION)
            .map(query -> query * STRIDE % rows)
            .boxed()
            .toList();
    return (subject, _, rig) -> {
      Storage storage = fixtures.storage(subject);
      Path inserts = Files.writeString(rig.path("inserts"), inserts());
      Path queries =
          Files.write(
              rig.path("queries"),
              wanted.stream()
                  .map(
                      id ->
                          "SELECT id FROM item WHERE code = %d AND length(body) = 200;"
                              .formatted(id * STRIDE % 1_000_003))
                  .toList());
      String script = "sqlite3 -bail -init /dev/null items.db < \"$1\"";
      return new Workload.Trial(
          storage.setup(),
          _ -> {
            Path directory = fixtures.newDirectory(storage);
            Timing.Run load = Timing.ofScript(directory, script, inserts);
            Timing.Run lookUp = Timing.ofScript(directory, script, queries);
            assertThat(lookUp.lines().equals(wanted.stream().map(String::valueOf).toList()))
                .as("whether the queries found the right rows")
                .isTrue();
            storage.discard(directory);
            return List.of(
                new Sample(load.timing(), rows, 0), new Sample(lookUp.timing(), wanted.size(), 0));
          });
    };
  }

  private String inserts() {
    StringBuilder sql =
        new StringBuilder(
            """
            CREATE TABLE item (id INTEGER PRIMARY KEY, code INTEGER, body BLOB);
            CREATE INDEX by_code ON item (code);
            """);
    for (int first = 0;
        first < scale.transactions() * ROWS_PER_TRANSACTION;
        first += ROWS_PER_TRANSACTION) {
      sql.append(
          """
          BEGIN;
          INSERT INTO item SELECT value, value * %d %% 1000003, randomblob(200) FROM generate_series(%d, %d);
          COMMIT;
          """
              .formatted(STRIDE, first, first + ROWS_PER_TRANSACTION - 1));
    }
    return sql.toString();
  }

  private static Sample epoch(DataSet data, Path copy, int seed, Duration limit) {
    JsonNode done =
        PccMount.json(
            Shell.runFor(
                    limit.plusMinutes(3),
                    "python3",
                    "-I",
                    Shell.CHECKOUT.resolve("e2e/src/test/resources/epoch.py"),
                    List.of(copy, data.directory, data.list, READERS, seed, limit.toSeconds()))
                .ok());
    return new Sample(
        Timing.between(
            done.required("seconds").asDouble(),
            done.required("before").asText(),
            done.required("after").asText()),
        done.required("files").asLong(),
        done.required("bytes").asLong());
  }
}
