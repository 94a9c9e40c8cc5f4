package io.pcc.cli;

import com.google.protobuf.ByteString;
import io.pcc.cli.client.AgentClient;
import io.pcc.cli.client.MountedPath;
import io.pcc.cli.show.Output;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Units;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Mount;
import io.pcc.mount.Failure;
import io.pcc.proto.control.ApplyRequest;
import io.pcc.proto.control.FileState;
import io.pcc.proto.control.Verb;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** The commands that apply one verb to files, which may be on several mounts. */
abstract class FileCommand implements Callable<Integer> {
  @Parameters(paramLabel = "PATH", arity = "1..*", description = "Files under a PCC mount.")
  List<BytePath> paths = new ArrayList<>();

  @Option(
      names = {"-r", "--recursive"},
      description = "Take every file under each directory.")
  boolean recursive;

  @Mixin Output output = new Output();

  abstract Verb verb();

  /** The verb's past tense, for the summary. */
  abstract String done();

  List<String> ids() {
    return List.of();
  }

  @Override
  public Integer call() throws Failure {
    if (!ids().isEmpty() && paths.size() > 1) {
      throw new InvalidInputException("with --id, give only the mount point");
    }
    long start = System.nanoTime();
    Results results = new Results();
    try (results) {
      requests(results)
          .forEach(
              (mount, request) -> {
                try (AgentClient agent = new AgentClient(mount)) {
                  agent.apply(request.build(), event -> results.add(mount, event));
                } catch (Failure e) {
                  results.fail(String.valueOf(e.getMessage()));
                }
              });
    }
    output.json(results.states().stream().map(Results.Row::json).toList());
    if (!results.states().isEmpty() || !results.anyFailed()) {
      print(results.states(), Duration.ofNanos(System.nanoTime() - start));
    }
    return results.anyFailed() ? 1 : 0;
  }

  void print(List<Results.Row> rows, Duration time) {
    printWaiting(rows);
    long bytes = rows.stream().mapToLong(row -> row.state().getSize()).sum();
    output.line(
        done()
            + " "
            + Units.files(rows.size())
            + " ("
            + Units.bytes(bytes)
            + ") in "
            + Units.time(time));
  }

  final void printWaiting(List<Results.Row> rows) {
    rows.stream()
        .filter(row -> !row.state().getWaiting().isEmpty())
        .forEach(row -> output.line(row.path() + " waits: " + row.state().getWaiting()));
  }

  private Map<Mount, ApplyRequest.Builder> requests(Results results) throws Failure {
    List<Mount> table = MountedPath.table();
    Map<Mount, ApplyRequest.Builder> requests = new LinkedHashMap<>();
    for (BytePath path : paths) {
      try {
        MountedPath found = MountedPath.of(path, table);
        ApplyRequest.Builder request =
            requests.computeIfAbsent(
                found.mount(),
                _ ->
                    ApplyRequest.newBuilder()
                        .setVerb(verb())
                        .setRecursive(recursive)
                        .addAllIds(ids()));
        if (ids().isEmpty()) {
          request.addPaths(ByteString.copyFrom(found.relative().bytes()));
        }
      } catch (Failure e) {
        results.fail(String.valueOf(e.getMessage()));
      }
    }
    return requests;
  }

  /** A command that can also name its files by id. */
  abstract static class WithIds extends FileCommand {
    @Option(
        names = "--id",
        paramLabel = "ID",
        description =
            "A file's id, as state prints it; PATH is then the mount point. May be repeated.")
    List<String> ids = new ArrayList<>();

    @Override
    List<String> ids() {
      return ids;
    }
  }

  @Command(name = "attach", description = "Bring files into the cache.")
  static final class Attach extends WithIds {
    @Option(names = "--rw", description = "Keep writes to them in the cache too.")
    boolean readWrite;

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
              List.of(List.of("TYPE", "DIRTY", "PINNED", "SIZE", "CACHED", "ID", "PATH")));
      for (Results.Row row : rows) {
        FileState state = row.state();
        table.add(
            List.of(
                row.type(),
                state.getDirty() ? "yes" : "no",
                state.getPinned() ? "yes" : "no",
                Units.bytes(state.getSize()),
                Units.bytes(state.getCachedBytes()),
                state.getId(),
                row.path().toString()));
      }
      output.table(table);
      printWaiting(rows);
    }
  }
}
