package io.pcc.cli.kubectl;

import io.pcc.cli.leader.Connector;
import io.pcc.cli.leader.Kubectl;
import io.pcc.cli.leader.LeaderClient;
import io.pcc.cli.show.JobView;
import io.pcc.cli.show.Output;
import io.pcc.mount.CommandException;
import io.pcc.proto.admin.SpreadRequest;
import io.pcc.proto.admin.Task;
import io.pcc.proto.admin.TaskAnswer;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(name = "report", description = "Show what a pod, running or ended, did on the cache.")
final class ReportCommand implements Callable<Integer> {
  private final Connector cluster;

  @Parameters(paramLabel = "POD")
  private String given = "";

  @Mixin private Output output = new Output();

  ReportCommand(Connector cluster) {
    this.cluster = cluster;
  }

  @Override
  public Integer call() throws CommandException {
    String namespace = cluster.kubectl().namespace();
    String name = given.replaceFirst("^pods?/", "");
    String pod = namespace + "/" + name;
    Kubectl.Invocation nodeQuery =
        cluster
            .kubectl()
            .request(
                "get", "--namespace=" + namespace, "pod/" + name, "-o=jsonpath={.spec.nodeName}");
    try (LeaderClient leader = cluster.asViewer()) {
      NodeResults results =
          NodeResults.gather(
              leader,
              SpreadRequest.newBuilder()
                  .setTask(Task.newBuilder().setJob(pod))
                  .addAllNodes(nodeOf(nodeQuery))
                  .build());
      // An earlier pod with the same name may have run on another node.
      String node =
          results.succeeded().stream()
              .max(Comparator.comparingLong(answer -> answer.getJob().getBeganEpochMillis()))
              .map(TaskAnswer::getNode)
              .orElse("");
      List<TaskAnswer> reports =
          results.succeeded().stream().filter(answer -> answer.getNode().equals(node)).toList();
      int exit = results.printFailures();
      if (reports.isEmpty()) {
        throw new CommandException(
            "no agent has a report of the pod "
                + pod
                + ": it has had no cached volume, or its node's agent has restarted or forgotten it since");
      }
      List<Object> json = new ArrayList<>();
      for (TaskAnswer answer : reports) {
        JobView job = new JobView(answer.getJob());
        Map<String, Object> report =
            Output.object(
                "namespace", namespace, "pod", name, "node", node, "backend", answer.getBackend());
        report.putAll(job.json());
        json.add(report);
        job.lines("pod " + pod + " on " + node + ", backend " + answer.getBackend())
            .forEach(output::line);
      }
      output.json(json);
      return exit;
    }
  }

  /** Empty if the pod is deleted or the caller may not see it; then every node is queried. */
  private static List<String> nodeOf(Kubectl.Invocation nodeQuery) {
    try {
      return nodeQuery.output().lines().toList();
    } catch (CommandException e) {
      return List.of();
    }
  }
}
