package io.pcc.e2e.benchmark.speed;

import static io.pcc.e2e.benchmark.speed.Subject.LINK;
import static io.pcc.e2e.benchmark.speed.Subject.ORIGIN;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.SlowOrigin;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Function;

/** Workloads whose data all crosses the link to the network file system. */
final class NetworkWorkloads {
  private interface Fetch {
    Timing of(Path copy, DataSet data) throws IOException;
  }

  private final Fixtures fixtures;
  private final Scale scale;
  private final Fio fio;

  NetworkWorkloads(Fixtures fixtures, Fio fio) {
    this.fixtures = fixtures;
    this.scale = fixtures.scale;
    this.fio = fio;
  }

  Workload.Factory readLarge(Function<Subject, Storage> storageOf) {
    String script = "dd if=\"$1\" of=/dev/null bs=1M status=none";
    return fetch(
        storageOf,
        DataSet.Shape.large(scale.largeBytes()),
        (copy, _) -> Timing.ofScript(copy, script, DataSet.name(0)).timing());
  }

  Workload.Factory readSmall(Function<Subject, Storage> storageOf) {
    String script = "xargs -a \"$1\" cat > /dev/null";
    return fetch(
        storageOf,
        DataSet.Shape.small(scale.smallFiles() / 2),
        (copy, data) -> Timing.ofScript(copy, script, data.list).timing());
  }

  /** The origin baseline uses as many readers as the command, to show its maximum throughput. */
  Workload.Factory attach() {
    DataSet.Shape shape = DataSet.Shape.small(scale.smallFiles());
    String script = "xargs -a \"$1\" -P 32 -n 32 cat > /dev/null";
    Workload.Factory origin =
        fetch(
            fixtures::storage,
            shape,
            (copy, data) -> Timing.ofScript(copy, script, data.list).timing());
    Workload.Factory pcc =
        fetch(
            fixtures::storage,
            shape,
            (copy, _) -> Timing.of(() -> InProcess.pcc("attach", "-r", copy).ok()));
    return withLinkBaseline(
        (subject, passes, rig) -> (subject == ORIGIN ? origin : pcc).prepare(subject, passes, rig));
  }

  Workload.Factory restore() {
    int files = 2;
    long bytes = scale.largeBytes();
    return withLinkBaseline(
        (subject, _, rig) -> {
          Storage storage = fixtures.storage(subject);
          return new Workload.Trial(
              storage.setup(),
              _ -> {
                Path directory = fixtures.newDirectory(storage);
                fio.write(directory, bytes, "4m", files);
                long before = rig.slowOrigin().bytesToOrigin();
                Timing timing = Timing.of(() -> InProcess.pcc("restore", "-r", directory).ok());
                checkTransferred(rig.slowOrigin().bytesToOrigin() - before, bytes);
                for (int file = 0; file < files; file++) {
                  Path written = directory.resolve(Integer.toString(file));
                  Fio.checkEnd(fixtures.atOrigin(storage, written), bytes / files);
                }
                storage.discard(directory);
                return List.of(new Sample(timing, files, bytes));
              });
        });
  }

  static void checkTransferred(long transferred, long bytes) {
    assertThat(transferred).as("the bytes that crossed the link").isGreaterThanOrEqualTo(bytes);
  }

  private Workload.Factory withLinkBaseline(Workload.Factory others) {
    long bytes = scale.largeBytes();
    return (subject, passes, rig) -> {
      if (subject != LINK) {
        return others.prepare(subject, passes, rig);
      }
      SlowOrigin origin = rig.slowOrigin();
      return new Workload.Trial(
          "one TCP stream, by socat",
          _ -> List.of(new Sample(Timing.of(() -> origin.transfer(bytes)), 1, bytes)));
    };
  }

  private Workload.Factory fetch(
      Function<Subject, Storage> storageOf, DataSet.Shape shape, Fetch fetch) {
    return (subject, passes, rig) -> {
      Storage storage = storageOf.apply(subject);
      DataSet data = fixtures.data(shape);
      List<Fixtures.Copy> copies = new ArrayList<>();
      while (copies.size() < passes) {
        copies.add(fixtures.coldCopy(storage, data));
      }
      return new Workload.Trial(
          storage.setup(),
          number -> {
            Path copy = copies.get(number).whenVisible();
            long before = rig.slowOrigin().bytesFromOrigin();
            Timing timing = fetch.of(copy, data);
            checkTransferred(rig.slowOrigin().bytesFromOrigin() - before, data.bytes);
            data.check(copy);
            storage.discard(copy);
            return List.of(new Sample(timing, data.files, data.bytes));
          });
    };
  }
}
