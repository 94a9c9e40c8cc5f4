package io.pcc.cli.kubectl;

import io.pcc.cli.leader.Connector;
import io.pcc.cli.leader.LeaderClient;
import io.pcc.cli.verbs.FileReach;
import io.pcc.cli.verbs.Results;
import io.pcc.crds.InvalidInputException;
import io.pcc.mount.Failure;
import io.pcc.mount.Messages;
import io.pcc.proto.admin.Task;
import io.pcc.proto.control.ApplyRequest;
import io.pcc.transport.Tasks;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

/** Files of a cluster's backends. */
final class BackendFiles implements FileReach {
  private final Connector cluster;

  @Parameters(
      paramLabel = "BACKEND:PATH",
      arity = "1..*",
      description = "Files, from the top of their backend.")
  private List<Location> locations = new ArrayList<>();

  @Mixin private NodeChoice nodes = new NodeChoice();

  BackendFiles(Connector cluster) {
    this.cluster = cluster;
  }

  @Override
  public void apply(ApplyRequest request, Results results) throws Failure {
    if (request.getIdsCount() > 0 && locations.size() > 1) {
      throw new InvalidInputException("with --id, give only the backend");
    }
    Map<String, Task.Builder> tasks = new LinkedHashMap<>();
    for (Location location : locations) {
      Task.Builder task =
          tasks.computeIfAbsent(
              location.backend(),
              backend -> Task.newBuilder().setBackend(backend).setApply(request));
      if (request.getIdsCount() == 0) {
        task.getApplyBuilder().addPaths(Messages.of(location.path()));
      }
    }
    try (LeaderClient leader =
        cluster.as(Tasks.needsAdmin(Task.newBuilder().setApply(request).build()))) {
      for (Task.Builder task : tasks.values()) {
        try {
          leader.spread(
              nodes.request(task),
              answer -> {
                if (answer.hasFailure()) {
                  results.fail(Answers.failureOf(answer));
                } else {
                  results.add(
                      new Results.Source(answer.getNode(), answer.getBackend(), null),
                      answer.getEvent());
                }
              });
        } catch (Failure e) {
          results.fail(String.valueOf(e.getMessage()));
        }
      }
    }
  }
}
