package io.pcc.cli.kubectl;

import static java.util.stream.Collectors.joining;

import io.pcc.cli.leader.Connector;
import io.pcc.cli.leader.LeaderClient;
import io.pcc.cli.show.Output;
import io.pcc.crds.InvalidInputException;
import io.pcc.mount.Failure;
import io.pcc.mount.Messages;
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

  private record Found(String backend, String node, Conflict conflict) {
    Location file() {
      return new Location(backend, Messages.path(conflict.getPath()));
    }

    Location keptAs() {
      return new Location(backend, Messages.path(conflict.getKeptAs()));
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

  @Mixin private NodeChoice nodes = new NodeChoice();
  @Mixin private Output output = new Output();

  ConflictsCommand(Connector cluster) {
    this.cluster = cluster;
  }

  @Override
  public Integer call() throws Failure {
    Keep chosen = keep;
    if (chosen != null && location.path().isEmpty()) {
      throw new InvalidInputException("with --keep, give the file, as BACKEND:PATH");
    }
    try (LeaderClient leader = cluster.as(chosen != null)) {
      Answers answers =
          Answers.gather(
              leader,
              nodes.request(
                  Task.newBuilder()
                      .setBackend(location.backend())
                      .setStats(GetStatsRequest.getDefaultInstance())));
      List<Found> all =
          answers.given().stream()
              .flatMap(
                  answer ->
                      answer.getStats().getConflictsList().stream()
                          .map(
                              conflict ->
                                  new Found(answer.getBackend(), answer.getNode(), conflict)))
              .toList();
      if (chosen == null) {
        list(
            all.stream()
                .filter(
                    found ->
                        found.keptAs().equals(location)
                            || found.file().path().under(location.path()).isPresent())
                .toList());
        return answers.complain();
      }
      int exit = answers.complain();
      resolve(leader, only(all), chosen);
      return exit;
    }
  }

  private void list(List<Found> conflicts) {
    output.json(conflicts.stream().map(Found::json).toList());
    if (conflicts.isEmpty()) {
      output.line("no conflicts");
      return;
    }
    output.table(
        List.of("FILE", "NODE", "TIME", "THE NODE'S VERSION", "CAUSE"),
        conflicts.stream()
            .map(
                found ->
                    List.of(
                        found.file().toString(),
                        found.node,
                        found.time(),
                        found.keptAs().toString(),
                        found.conflict.getCause()))
            .toList());
  }

  private Found only(List<Found> all) throws Failure {
    List<Found> named =
        all.stream()
            .filter(found -> found.file().equals(location) || found.keptAs().equals(location))
            .toList();
    if (named.size() != 1) {
      throw new Failure(
          named.isEmpty()
              ? location + " has no conflict"
              : location
                  + " has several conflicts; name the kept version: "
                  + named.stream().map(found -> found.keptAs().toString()).collect(joining(", ")));
    }
    return named.getFirst();
  }

  private void resolve(LeaderClient leader, Found found, Keep chosen) throws Failure {
    Resolution.Version version =
        switch (chosen) {
          case NODE -> Resolution.Version.VERSION_NODE;
          case ORIGIN -> Resolution.Version.VERSION_ORIGIN;
          case BOTH -> Resolution.Version.VERSION_BOTH;
        };
    Answers answers =
        Answers.gather(
            leader,
            SpreadRequest.newBuilder()
                .addNodes(found.node)
                .setTask(
                    Task.newBuilder()
                        .setBackend(found.backend)
                        .setResolve(
                            Resolution.newBuilder()
                                .setKeptAs(found.conflict.getKeptAs())
                                .setKeep(version)))
                .build());
    if (!answers.failed().isEmpty()) {
      throw new Failure(
          found.keptAs()
              + ": "
              + Answers.failureOf(answers.failed().getFirst())
              + "; if it was dealt with by hand, --keep both takes it off the list");
    }
    output.json(List.of(found.json()));
    output.line(
        switch (chosen) {
          case NODE -> found.file() + " is now the version of node " + found.node;
          case ORIGIN -> found.file() + " stays as it is, and " + found.keptAs() + " is deleted";
          case BOTH -> found.file() + " and " + found.keptAs() + " both stay";
        });
  }
}
