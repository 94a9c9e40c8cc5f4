package io.pcc.cli.kubectl;

import io.pcc.cli.leader.Connector;
import io.pcc.cli.leader.LeaderClient;
import io.pcc.cli.verbs.FileTarget;
import io.pcc.cli.verbs.Results;
import io.pcc.crds.InvalidInputException;
import io.pcc.mount.CommandException;
import io.pcc.mount.ControlCodec;
import io.pcc.proto.admin.Task;
import io.pcc.proto.control.ApplyRequest;
import io.pcc.transport.TaskPolicy;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

/** Files of a cluster's backends. */
final class BackendFiles implements FileTarget {
  private final Connector cluster;

  @Parameters(
      paramLabel = "BACKEND:PATH",
      arity = "1..*",
      description = "Files, from the top of their backend.")
  private List<Location> locations = new ArrayList<>();

  @Mixin private NodeFilter nodes = new NodeFilter();

  BackendFiles(Connector cluster) {
    this.cluster = cluster;
  }

  @Override
  public void apply(ApplyRequest request, Results results) throws CommandException {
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
        task.getApplyBuilder().addPaths(ControlCodec.of(location.path()));
      }
    }
    try (LeaderClient leader =
        cluster.asAdminIf(TaskPolicy.needsAdmin(Task.newBuilder().setApply(request).build()))) {
      for (Task.Builder task : tasks.values()) {
        try {
          leader.spread(
              nodes.request(task),
              answer -> {
                if (answer.hasFailure()) {
                  results.fail(NodeResults.failureOf(answer));
                } else {
                  results.add(
                      new Results.Source(answer.getNode(), answer.getBackend(), null),
                      answer.getEvent());
                }
              });
        } catch (CommandException e) {
          results.fail(String.valueOf(e.getMessage()));
        }
      }
    }
  }
}
