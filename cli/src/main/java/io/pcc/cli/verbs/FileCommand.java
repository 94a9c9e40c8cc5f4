package io.pcc.cli.verbs;

import static java.util.stream.Collectors.toMap;

import io.pcc.cli.show.Output;
import io.pcc.crds.Units;
import io.pcc.mount.Failure;
import io.pcc.proto.control.ApplyRequest;
import io.pcc.proto.control.FileState;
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
  @Mixin private final FileReach files;

  @Option(
      names = {"-r", "--recursive"},
      description = "Take every file under each directory.")
  boolean recursive;

  @Mixin Output output = new Output();

  FileCommand(FileReach files) {
    this.files = files;
  }

  public static List<FileCommand> all(Supplier<FileReach> files) {
    return List.of(
        new Attach(files.get()),
        new Detach(files.get()),
        new Restore(files.get()),
        new Pin(files.get()),
        new Unpin(files.get()),
        new State(files.get()));
  }

  abstract Verb verb();

  /** The verb's past tense, for the summary. */
  abstract String done();

  List<String> ids() {
    return List.of();
  }

  @Override
  public Integer call() throws Failure {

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
    output.json(results.states().stream().map(Results.Row::json).toList());
    if (!results.states().isEmpty() || !results.anyFailed()) {
      print(results.states(), Duration.ofNanos(System.nanoTime() - start));
    }
    return results.anyFailed() ? 1 : 0;
  }

  void print(List<Results.Row> rows, Duration time) {
    printWaiting(rows);
    Map<String, Long> sizes =
        rows.stream()
            .collect(
                toMap(
                    row -> row.source().shown(row.state().getPath()),
                    row -> row.state().getSize(),
                    Math::max));
    long nodes =
        rows.stream()
            .map(row -> row.source().node())
            .filter(node -> !node.isEmpty())
            .distinct()
            .count();
    output.line(
        done()
            + " "
            + Units.files(sizes.size())
            + " ("
            + Units.bytes(sizes.values().stream().mapToLong(Long::longValue).sum())
            + ")"
            + (nodes == 0 ? "" : " on " + Units.count(nodes, "node"))
            + " in "
            + Units.time(time));
  }

  final void printWaiting(List<Results.Row> rows) {
    rows.stream()
        .filter(row -> !row.state().getWaiting().isEmpty())
        .forEach(
            row ->
                output.line(
                    row.source().about(row.state().getPath())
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

    WithIds(FileReach files) {
      super(files);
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

    Attach(FileReach files) {
      super(files);
    }

    @Override
    Verb verb() {
      return readWrite ? Verb.VERB_ATTACH_READ_WRITE : Verb.VERB_ATTACH;
    }

    @Override
    String done() {
      return "attached";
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

    Detach(FileReach files) {
      super(files);
    }

    @Override
    Verb verb() {
      return keep ? Verb.VERB_DETACH_AND_KEEP : Verb.VERB_DETACH;
    }

    @Override
    String done() {
      return "detached";
    }
  }

  @Command(name = "restore", description = "Write dirty files to the origin now.")
  static final class Restore extends FileCommand {
    Restore(FileReach files) {
      super(files);
    }

    @Override
    Verb verb() {
      return Verb.VERB_RESTORE;
    }

    @Override
    String done() {
      return "restored";
    }
  }

  @Command(name = "pin", description = "Attach files, and keep them from eviction.")
  static final class Pin extends FileCommand {
    Pin(FileReach files) {
      super(files);
    }

    @Override
    Verb verb() {
      return Verb.VERB_PIN;
    }

    @Override
    String done() {
      return "pinned";
    }
  }

  @Command(name = "unpin", description = "Let files be evicted again.")
  static final class Unpin extends FileCommand {
    Unpin(FileReach files) {
      super(files);
    }

    @Override
    Verb verb() {
      return Verb.VERB_UNPIN;
    }

    @Override
    String done() {
      return "unpinned";
    }
  }

  @Command(name = "state", description = "Show whether files are attached and dirty.")
  static final class State extends FileCommand {
    State(FileReach files) {
      super(files);
    }

    @Override
    Verb verb() {
      return Verb.VERB_STATE;
    }

    @Override
    String done() {
      return "found";
    }

    @Override
    void print(List<Results.Row> rows, Duration time) {
      List<List<String>> table =
          new ArrayList<>(
              List.of(List.of("NODE", "TYPE", "DIRTY", "PINNED", "SIZE", "CACHED", "ID", "PATH")));
      for (Results.Row row : rows) {
        FileState state = row.state();
        table.add(
            List.of(
                row.source().node(),
                row.type(),
                state.getDirty() ? "yes" : "no",
                state.getPinned() ? "yes" : "no",
                Units.bytes(state.getSize()),
                Units.bytes(state.getCachedBytes()),
                state.getId(),
                row.source().shown(state.getPath())));
      }
      int first = rows.stream().allMatch(row -> row.source().node().isEmpty()) ? 1 : 0;
      output.table(table.stream().map(cells -> cells.subList(first, cells.size())).toList());
      printWaiting(rows);
    }
  }
}
