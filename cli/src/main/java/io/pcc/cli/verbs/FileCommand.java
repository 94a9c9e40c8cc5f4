package io.pcc.cli.verbs;

import static java.util.stream.Collectors.toMap;

import io.pcc.cli.show.Output;
import io.pcc.crds.Units;
import io.pcc.mount.CommandException;
import io.pcc.proto.control.ApplyRequest;
import io.pcc.proto.control.Verb;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.function.Supplier;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** The commands that apply one verb to files, which may be on several mounts or nodes. */
public abstract class FileCommand implements Callable<Integer> {
  @Mixin private final FileTarget files;

  @Option(
      names = {"-r", "--recursive"},
      description = "Take every file under each directory.")
  boolean recursive;

  @Mixin Output output = new Output();

  private final Verb verb;

  /** The verb's past tense, for the summary. */
  final String pastTense;

  FileCommand(FileTarget files, Verb verb, String pastTense) {
    this.files = files;
    this.verb = verb;
    this.pastTense = pastTense;
  }

  public static List<FileCommand> all(Supplier<FileTarget> files) {
    return List.of(
        new Attach(files.get()),
        new Detach(files.get()),
        new Restore(files.get()),
        new Pin(files.get()),
        new Unpin(files.get()),
        new Refresh(files.get()),
        new StateCommand(files.get()),
        new ScrubCommand(files.get()),
        new Forfeit(files.get()));
  }

  /** A subclass's flag may select another verb. */
  Verb verb() {
    return verb;
  }

  List<String> ids() {
    return List.of();
  }

  @Override
  public Integer call() throws CommandException {

    long start = System.nanoTime();
    Results results = new Results();
    try (results) {
      files.apply(
          ApplyRequest.newBuilder()
              .setVerb(verb())
              .setRecursive(recursive)
              .addAllIds(ids())
              .build(),
          results);
    }
    report(results, Duration.ofNanos(System.nanoTime() - start));
    return results.anyFailed() ? 1 : 0;
  }

  void report(Results results, Duration elapsed) {
    output.json(results.states().stream().map(Results.Row::json).toList());
    if (!results.states().isEmpty() || !results.anyFailed()) {
      print(results.states(), elapsed);
    }
  }

  void print(List<Results.Row> rows, Duration elapsed) {
    printWaiting(rows);
    Map<String, Long> sizes =
        rows.stream()
            .collect(
                toMap(
                    row -> row.source().displayPath(row.state().getPath()),
                    row -> row.state().getSize(),
                    Math::max));
    long nodes =
        rows.stream()
            .map(row -> row.source().node())
            .filter(node -> !node.isEmpty())
            .distinct()
            .count();
    output.line(
        pastTense
            + " "
            + Units.files(sizes.size())
            + " ("
            + Units.bytes(sizes.values().stream().mapToLong(Long::longValue).sum())
            + ")"
            + (nodes == 0 ? "" : " on " + Units.count(nodes, "node"))
            + " in "
            + Units.time(elapsed));
  }

  final void printWaiting(List<Results.Row> rows) {
    rows.stream()
        .filter(row -> !row.state().getWaiting().isEmpty())
        .forEach(
            row ->
                output.line(
                    row.source().describe(row.state().getPath())
                        + " waits: "
                        + row.state().getWaiting()));
  }

  /** A command that can also name its files by id. */
  abstract static class WithIds extends FileCommand {
    @Option(
        names = "--id",
        paramLabel = "ID",
        description =
            "A file's id, as state prints it; the path is then the mount point, or the backend. May be repeated.")
    List<String> ids = new ArrayList<>();

    WithIds(FileTarget files, Verb verb, String pastTense) {
      super(files, verb, pastTense);
    }

    @Override
    List<String> ids() {
      return ids;
    }
  }

  @Command(name = "attach", description = "Bring files into the cache.")
  static final class Attach extends WithIds {
    @Option(names = "--rw", description = "Keep writes to them in the cache too.")
    boolean readWrite;

    Attach(FileTarget files) {
      super(files, Verb.VERB_ATTACH, "attached");
    }

    @Override
    Verb verb() {
      return readWrite ? Verb.VERB_ATTACH_READ_WRITE : super.verb();
    }
  }

  @Command(
      name = "detach",
      description = "Restore files if they are dirty, and delete their copies.")
  static final class Detach extends WithIds {
    @Option(
        names = {"-k", "--keep"},
        description = "Keep the copies for a later attach.")
    boolean keep;

    Detach(FileTarget files) {
      super(files, Verb.VERB_DETACH, "detached");
    }

    @Override
    Verb verb() {
      return keep ? Verb.VERB_DETACH_AND_KEEP : super.verb();
    }
  }

  @Command(name = "restore", description = "Write dirty files to the origin now.")
  static final class Restore extends FileCommand {
    Restore(FileTarget files) {
      super(files, Verb.VERB_RESTORE, "restored");
    }
  }

  @Command(name = "pin", description = "Attach files, and keep them from eviction.")
  static final class Pin extends FileCommand {
    Pin(FileTarget files) {
      super(files, Verb.VERB_PIN, "pinned");
    }
  }

  @Command(name = "unpin", description = "Let files be evicted again.")
  static final class Unpin extends FileCommand {
    Unpin(FileTarget files) {
      super(files, Verb.VERB_UNPIN, "unpinned");
    }
  }

  @Command(
      name = "refresh",
      description = "Check files, or whole directories, against the origin now.")
  static final class Refresh extends FileCommand {
    Refresh(FileTarget files) {
      super(files, Verb.VERB_REFRESH, "refreshed");
    }
  }

  @Command(
      name = "forfeit",
      description =
          "Give up the dirty data of files whose cache disk is lost, and show the origin's version.")
  static final class Forfeit extends FileCommand {
    Forfeit(FileTarget files) {
      super(files, Verb.VERB_FORFEIT, "forfeited");
    }

    @Override
    void print(List<Results.Row> rows, Duration elapsed) {
      rows.forEach(
          row -> output.line(pastTense + " " + row.source().describe(row.state().getPath())));
    }
  }
}
