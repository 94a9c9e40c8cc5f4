package io.pcc.cli.kubectl;

import static java.util.stream.Collectors.joining;

import io.pcc.cli.leader.Connector;
import io.pcc.cli.leader.LeaderClient;
import io.pcc.cli.show.Output;
import io.pcc.crds.InvalidInputException;
import io.pcc.mount.CommandException;
import io.pcc.mount.ControlCodec;
import io.pcc.proto.admin.Resolution;
import io.pcc.proto.admin.SpreadRequest;
import io.pcc.proto.admin.Task;
import io.pcc.proto.control.Conflict;
import io.pcc.proto.control.GetStatsRequest;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "conflicts",
    description = "List the files of which two versions were kept, or choose between those.")
final class ConflictsCommand implements Callable<Integer> {
  enum Keep {
    NODE,
    ORIGIN,
    BOTH
  }

  private record NodeConflict(String backend, String node, Conflict conflict) {
    Location file() {
      return new Location(backend, ControlCodec.path(conflict.getPath()));
    }

    Location keptAs() {
      return new Location(backend, ControlCodec.path(conflict.getKeptAs()));
    }

    String time() {
      return Instant.ofEpochSecond(conflict.getEpochSecond()).toString();
    }

    Map<String, Object> json() {
      return Output.object(
          "backend",
          backend,
          "node",
          node,
          "path",
          file().path(),
          "keptAs",
          keptAs().path(),
          "time",
          time(),
          "cause",
          conflict.getCause());
    }
  }

  private final Connector cluster;

  @Parameters(
      arity = "0..1",
      paramLabel = "BACKEND[:PATH]",
      description =
          "Only those at or under this. With --keep, the file, or the name of its kept version.")
  private Location location = Location.EVERYWHERE;

  @Option(
      names = "--keep",
      paramLabel = "VERSION",
      description =
          "node: the kept version replaces the file. origin: the kept version is deleted. both: only take it off the list.")
  private @Nullable Keep keep;

  @Mixin private NodeFilter nodes = new NodeFilter();
  @Mixin private Output output = new Output();

  ConflictsCommand(Connector cluster) {
    this.cluster = cluster;
  }

  @Override
  public Integer call() throws CommandException {
    Keep chosen = keep;
    if (chosen != null && location.path().isEmpty()) {
      throw new InvalidInputException("with --keep, give the file, as BACKEND:PATH");
    }
    try (LeaderClient leader = cluster.asAdminIf(chosen != null)) {
      NodeResults results =
          NodeResults.gather(
              leader,
              nodes.request(
                  Task.newBuilder()
                      .setBackend(location.backend())
                      .setStats(GetStatsRequest.getDefaultInstance())));
      List<NodeConflict> all =
          results.succeeded().stream()
              .flatMap(
                  answer ->
                      answer.getStats().getConflictsList().stream()
                          .map(
                              conflict ->
                                  new NodeConflict(
                                      answer.getBackend(), answer.getNode(), conflict)))
              .toList();
      if (chosen == null) {
        list(
            all.stream()
                .filter(
                    entry ->
                        entry.keptAs().equals(location)
                            || entry.file().path().relativeTo(location.path()).isPresent())
                .toList());
        return results.printFailures();
      }
      int exit = results.printFailures();
      resolve(leader, findOne(all), chosen);
      return exit;
    }
  }

  private void list(List<NodeConflict> conflicts) {
    output.json(conflicts.stream().map(NodeConflict::json).toList());
    if (conflicts.isEmpty()) {
      output.line("no conflicts");
      return;
    }
    output.table(
        List.of("FILE", "NODE", "TIME", "THE NODE'S VERSION", "CAUSE"),
        conflicts.stream()
            .map(
                entry ->
                    List.of(
                        entry.file().toString(),
                        entry.node,
                        entry.time(),
                        entry.keptAs().toString(),
                        entry.conflict.getCause()))
            .toList());
  }

  private NodeConflict findOne(List<NodeConflict> all) throws CommandException {
    List<NodeConflict> named =
        all.stream()
            .filter(entry -> entry.file().equals(location) || entry.keptAs().equals(location))
            .toList();
    if (named.size() != 1) {
      throw new CommandException(
          named.isEmpty()
              ? location + " has no conflict"
              : location
                  + " has several conflicts; name the kept version: "
                  + named.stream().map(entry -> entry.keptAs().toString()).collect(joining(", ")));
    }
    return named.getFirst();
  }

  private void resolve(LeaderClient leader, NodeConflict entry, Keep chosen)
      throws CommandException {
    Resolution.Version version =
        switch (chosen) {
          case NODE -> Resolution.Version.VERSION_NODE;
          case ORIGIN -> Resolution.Version.VERSION_ORIGIN;
          case BOTH -> Resolution.Version.VERSION_BOTH;
        };
    NodeResults results =
        NodeResults.gather(
            leader,
            SpreadRequest.newBuilder()
                .addNodes(entry.node)
                .setTask(
                    Task.newBuilder()
                        .setBackend(entry.backend)
                        .setResolve(
                            Resolution.newBuilder()
                                .setKeptAs(entry.conflict.getKeptAs())
                                .setKeep(version)))
                .build());
    if (!results.failed().isEmpty()) {
      throw new CommandException(
          entry.keptAs()
              + ": "
              + NodeResults.failureOf(results.failed().getFirst())
              + "; if it was dealt with by hand, --keep both takes it off the list");
    }
    output.json(List.of(entry.json()));
    output.line(
        switch (chosen) {
          case NODE -> entry.file() + " is now the version of node " + entry.node;
          case ORIGIN -> entry.file() + " stays as it is, and " + entry.keptAs() + " is deleted";
          case BOTH -> entry.file() + " and " + entry.keptAs() + " both stay";
        });
  }
}
