package io.pcc.cli.kubectl;

import io.pcc.cli.advice.Advisor;
import io.pcc.cli.leader.Connector;
import io.pcc.cli.leader.LeaderClient;
import io.pcc.cli.show.Output;
import io.pcc.mount.CommandException;
import io.pcc.proto.admin.BackendView;
import io.pcc.proto.admin.HistoryRequest;
import io.pcc.proto.admin.SpreadRequest;
import io.pcc.proto.admin.Task;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(
    name = "advise",
    description =
        "Print rules that suit the opens seen so far, each with its evidence, for kubectl apply. Without -n, for all namespaces.")
final class AdviseCommand implements Callable<Integer> {
  private final Connector cluster;

  @Parameters(arity = "0..1", paramLabel = "BACKEND", description = "Default: all.")
  private Location backend = Location.EVERYWHERE;

  @Mixin private Output output = new Output();

  AdviseCommand(Connector cluster) {
    this.cluster = cluster;
  }

  @Override
  public Integer call() throws CommandException {
    String name = backend.requireBackendOnly();
    List<Map<String, Object>> resources = new ArrayList<>();
    Set<String> failures = new TreeSet<>();
    try (LeaderClient leader = cluster.asViewer()) {
      for (BackendView view :
          leader.view(name).stream().filter(each -> each.getNodesCount() > 0).toList()) {
        Advisor advisor = new Advisor(view);
        leader.spread(
            SpreadRequest.newBuilder()
                .setTask(
                    Task.newBuilder()
                        .setBackend(view.getName())
                        .setHistory(HistoryRequest.getDefaultInstance()))
                .build(),
            answer -> {
              answer
                  .getHistory()
                  .getFilesList()
                  .forEach(file -> advisor.add(answer.getNode(), file));
              if (answer.hasFailure()) {
                failures.add(NodeResults.failureOf(answer) + "; the advice is without its opens");
              }
            });
        resources.addAll(advisor.advise(cluster.kubectl().givenNamespace()));
      }
    }
    output.manifests(resources);
    if (resources.isEmpty()) {
      Output.printError("no advice: the agents have seen no opens that call for a rule");
    }
    failures.forEach(Output::printError);
    return failures.isEmpty() ? 0 : 1;
  }
}
