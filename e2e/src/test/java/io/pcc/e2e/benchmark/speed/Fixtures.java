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
final class Fixtures {
  /** A subject's copy of a data set, not read yet. */
  record Copy(Storage storage, Path directory, Instant created) {
    Path whenVisible() throws IOException {
      storage.awaitVisible(created);
      return directory;
    }
  }

  private record Warm(Subject subject, DataSet data) {}

  final Scale scale;
  private final Rig rig;
  private final Memo<Subject, Storage> storages = new Memo<>(this::start);
  private final Memo<String, Storage> pccByRule;
  private final Memo<DataSet.Shape, DataSet> sets;
  private final Memo<Path, Path> uploads = new Memo<>(this::upload);
  private final Memo<Warm, Path> warm = new Memo<>(this::warmUp);
  private int serial;

  Fixtures(Rig rig, Scale scale) {
    this.rig = rig;
    this.scale = scale;
    pccByRule = new Memo<>(rule -> new PccNode(rig, "--rule", rule));
    sets = new Memo<>(shape -> new DataSet(rig, shape));
  }

  Storage storage(Subject subject) {
    return storages.get(subject);
  }

  /** The subject's storage, except that PCC has a rule that matches none of the files. */
  Storage unmatched(Subject subject) {
    return subject == PCC ? pccByRule.get("fname=*.cached rw") : storage(subject);
  }

  DataSet data(DataSet.Shape shape) {
    return sets.get(shape);
  }

  /** A copy that the subject has read. It must not be modified. */
  Path warmCopy(Subject subject, DataSet data) {
    return warm.get(new Warm(subject, data));
  }

  Copy coldCopy(Storage storage, DataSet data) throws IOException {
    return coldCopy(storage, data.directory);
  }

  /**
   * Creates the copy at the origin through the other client. The bare disk uses the tree itself.
   */
  Copy coldCopy(Storage storage, Path tree) throws IOException {
    if (storage.origin().isEmpty()) {
      return new Copy(storage, tree, Instant.now());
    }
    Path directory = newPath(storage);
    rig.slowOrigin().snapshot(uploads.get(tree), atOrigin(storage, directory));
    return new Copy(storage, directory, Instant.now());
  }

  /** A tree on the cache disk, which a script fills. */
  Path tree(String script, Object... arguments) throws IOException {
    Path directory = rig.directory("tree");
    Shell.bash("cd \"$1\"; shift; " + script, directory, arguments);
    return directory;
  }

  Path newDirectory(Storage storage) {
    Path directory = newPath(storage);
    Shell.run("mkdir", directory).ok();
    return directory;
  }

  /** A subject's file, through the origin's other client. On the bare disk, the file itself. */
  Path atOrigin(Storage storage, Path file) throws IOException {
    SlowOrigin origin = rig.slowOrigin();
    return storage
        .origin()
        .map(top -> origin.asOutsider(top.resolve(storage.root().relativize(file))))
        .orElse(file);
  }

  private Path newPath(Storage storage) {
    return storage.root().resolve("work" + ++serial);
  }

  private Storage start(Subject subject) throws IOException {
    return switch (subject) {
      case DISK -> {
        Path directory = rig.directory("disk");
        yield new Storage.Plain(
            "a directory beside the caches", directory, directory, Optional.empty());
      }
      case ORIGIN -> {
        Path directory = rig.networkDirectory();
        String version = Shell.bash("mfsmount --version 2>&1 | sed -n 1p");
        yield new Storage.Plain(
            version + ", over 1 Gbit",
            directory,
            rig.slowOrigin().asOutsider(directory),
            Optional.of(directory));
      }
      case PCC -> pccByRule.get("* rw");
      case TRUSTED -> new PccNode(rig, "--rule", "* rw", "--revalidate-under", PccNode.TOP + "=1h");
      case NO_PASSTHROUGH -> new PccNode(rig, "--rule", "* rw", "--no-passthrough");
      case RCLONE -> Rclone.overOrigin(rig);
      case LINK, XCACHE -> throw new IllegalArgumentException(subject + " is not a directory");
    };
  }

  private Path upload(Path tree) throws IOException {
    Path directory = rig.slowOrigin().asOutsider(rig.networkDirectory());
    DataSet.copy(tree, directory);
    PageCache.flush();
    return directory;
  }

  private Path warmUp(Warm wanted) throws IOException {
    Storage storage = storage(wanted.subject());
    Path copy = coldCopy(storage, wanted.data()).whenVisible();
    wanted.data().check(copy);
    storage.drain();
    return copy;
  }
}
