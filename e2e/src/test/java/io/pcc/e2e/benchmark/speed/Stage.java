package io.pcc.e2e.benchmark.speed;

import static io.pcc.e2e.benchmark.speed.Subject.PCC;

import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import io.pcc.e2e.rig.SlowOrigin;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Instant;
import java.util.Optional;

/** The subjects and data sets that the workloads share. Each is created on first use. */
final class Stage {
  /** A subject's copy of a data set, not read yet. */
  record Copy(Place place, Path directory, Instant made) {
    Path whenVisible() throws IOException {
      place.catchUp(made);
      return directory;
    }
  }

  private record Warm(Subject subject, DataSet data) {}

  final Scale scale;
  private final Rig rig;
  private final Memo<Subject, Place> places = new Memo<>(this::start);
  private final Memo<String, Place> ruled;
  private final Memo<DataSet.Shape, DataSet> sets;
  private final Memo<DataSet, Path> uploads = new Memo<>(this::upload);
  private final Memo<Warm, Path> warm = new Memo<>(this::warmUp);
  private int serial;

  Stage(Rig rig, Scale scale) {
    this.rig = rig;
    this.scale = scale;
    ruled = new Memo<>(rule -> new PccNode(rig, "--rule", rule));
    sets = new Memo<>(shape -> new DataSet(rig, shape));
  }

  Place place(Subject subject) {
    return places.get(subject);
  }

  /** The subject's storage, except that PCC has a rule that matches none of the files. */
  Place unmatched(Subject subject) {
    return subject == PCC ? ruled.get("fname=*.cached rw") : place(subject);
  }

  DataSet data(DataSet.Shape shape) {
    return sets.get(shape);
  }

  /** A copy that the subject has read. It must not be modified. */
  Path warm(Subject subject, DataSet data) {
    return warm.get(new Warm(subject, data));
  }

  /** Creates the copy at the origin through the other client. The bare disk uses the data set itself. */
  Copy fresh(Place place, DataSet data) throws IOException {
    if (place.origin().isEmpty()) {
      return new Copy(place, data.directory, Instant.now());
    }
    Path directory = newPath(place);
    rig.slowOrigin().snapshot(uploads.get(data), atOrigin(place, directory));
    return new Copy(place, directory, Instant.now());
  }

  Path newDirectory(Place place) {
    Path directory = newPath(place);
    Shell.run("mkdir", directory).ok();
    return directory;
  }

  /** A subject's file, through the origin's other client. On the bare disk, the file itself. */
  Path atOrigin(Place place, Path file) throws IOException {
    SlowOrigin origin = rig.slowOrigin();
    return place
        .origin()
        .map(top -> origin.asOutsider(top.resolve(place.root().relativize(file))))
        .orElse(file);
  }

  private Path newPath(Place place) {
    return place.root().resolve("work" + ++serial);
  }

  private Place start(Subject subject) throws IOException {
    return switch (subject) {
      case DISK ->
          new Place.Plain("a directory beside the caches", rig.directory("disk"), Optional.empty());
      case ORIGIN -> {
        Path directory = rig.networkDirectory();
        String version = Shell.bash("mfsmount --version 2>&1 | sed -n 1p");
        yield new Place.Plain(version + ", over 1 Gbit", directory, Optional.of(directory));
      }
      case PCC -> ruled.get("* rw");
      case NO_OUTSIDERS -> new PccNode(rig, "--rule", "* rw", "--revalidate", "never");
      case NO_PASSTHROUGH -> new PccNode(rig, "--rule", "* rw", "--no-passthrough");
      case RCLONE -> Rclone.overTheOrigin(rig);
      case LINK, XCACHE -> throw new IllegalArgumentException(subject + " is not a directory");
    };
  }

  private Path upload(DataSet data) throws IOException {
    Path directory = rig.slowOrigin().asOutsider(rig.networkDirectory());
    data.copyTo(directory);
    PageCache.flush();
    return directory;
  }

  private Path warmUp(Warm wanted) throws IOException {
    Place place = place(wanted.subject());
    Path copy = fresh(place, wanted.data()).whenVisible();
    wanted.data().check(copy);
    place.drain();
    return copy;
  }
}
