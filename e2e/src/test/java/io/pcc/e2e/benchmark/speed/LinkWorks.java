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
final class LinkWorks {
  private interface Fetch {
    Timing of(Path copy, DataSet data) throws IOException;
  }

  private final Stage stage;
  private final Scale scale;
  private final Fio fio;

  LinkWorks(Stage stage, Fio fio) {
    this.stage = stage;
    this.scale = stage.scale;
    this.fio = fio;
  }

  Work.Method readLarge(Function<Subject, Place> places) {
    String script = "dd if=\"$1\" of=/dev/null bs=1M status=none";
    return fetch(
        places,
        DataSet.Shape.large(scale.largeBytes()),
        (copy, _) -> Timing.ofScript(copy, script, DataSet.name(0)).timing());
  }

  Work.Method readSmall(Function<Subject, Place> places) {
    String script = "xargs -a \"$1\" cat > /dev/null";
    return fetch(
        places,
        DataSet.Shape.small(scale.smallFiles() / 2),
        (copy, data) -> Timing.ofScript(copy, script, data.list).timing());
  }

  /** The origin baseline uses as many readers as the command, to show its maximum throughput. */
  Work.Method attach() {
    DataSet.Shape shape = DataSet.Shape.small(scale.smallFiles());
    String script = "xargs -a \"$1\" -P 8 -n 125 cat > /dev/null";
    Work.Method origin =
        fetch(
            stage::place, shape, (copy, data) -> Timing.ofScript(copy, script, data.list).timing());
    Work.Method pcc =
        fetch(
            stage::place,
            shape,
            (copy, _) -> Timing.of(() -> InProcess.pcc("attach", "-r", copy).ok()));
    return againstTheLink(
        (subject, passes, rig) -> (subject == ORIGIN ? origin : pcc).prepare(subject, passes, rig));
  }

  Work.Method restore() {
    int files = 2;
    long bytes = scale.largeBytes();
    return againstTheLink(
        (subject, _, rig) -> {
          Place place = stage.place(subject);
          return new Work.Trial(
              place.setup(),
              _ -> {
                Path directory = stage.newDirectory(place);
                fio.write(directory, bytes, "4m", files);
                long before = rig.slowOrigin().bytesToOrigin();
                Timing timing = Timing.of(() -> InProcess.pcc("restore", "-r", directory).ok());
                checkCrossed(rig.slowOrigin().bytesToOrigin() - before, bytes);
                for (int file = 0; file < files; file++) {
                  Path written = directory.resolve(Integer.toString(file));
                  Fio.checkEnd(stage.atOrigin(place, written), bytes / files);
                }
                place.discard(directory);
                return List.of(new Sample(timing, files, bytes));
              });
        });
  }

  static void checkCrossed(long crossed, long bytes) {
    assertThat(crossed).as("the bytes that crossed the link").isGreaterThanOrEqualTo(bytes);
  }

  private Work.Method againstTheLink(Work.Method others) {
    long bytes = scale.largeBytes();
    return (subject, passes, rig) -> {
      if (subject != LINK) {
        return others.prepare(subject, passes, rig);
      }
      SlowOrigin origin = rig.slowOrigin();
      return new Work.Trial(
          "one TCP stream, by socat",
          _ -> List.of(new Sample(Timing.of(() -> origin.carry(bytes)), 1, bytes)));
    };
  }

  private Work.Method fetch(Function<Subject, Place> places, DataSet.Shape shape, Fetch fetch) {
    return (subject, passes, rig) -> {
      Place place = places.apply(subject);
      DataSet data = stage.data(shape);
      List<Stage.Copy> copies = new ArrayList<>();
      while (copies.size() < passes) {
        copies.add(stage.fresh(place, data));
      }
      return new Work.Trial(
          place.setup(),
          number -> {
            Path copy = copies.get(number).whenVisible();
            long before = rig.slowOrigin().bytesFromOrigin();
            Timing timing = fetch.of(copy, data);
            checkCrossed(rig.slowOrigin().bytesFromOrigin() - before, data.bytes);
            data.check(copy);
            place.discard(copy);
            return List.of(new Sample(timing, data.files, data.bytes));
          });
    };
  }
}
