package io.pcc.cli.kubectl;

import io.pcc.cli.verbs.NodeName;
import io.pcc.proto.admin.SpreadRequest;
import io.pcc.proto.admin.Task;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Option;

/** The flags that restrict a command to some nodes. */
final class NodeFilter {
  @Option(
      names = "--node",
      paramLabel = "NAME",
      split = ",",
      converter = NodeName.class,
      description = "Only on this node; may be repeated. Default: every node of the backend.")
  private List<String> nodes = new ArrayList<>();

  @Option(
      names = {"-l", "--selector"},
      paramLabel = "LABELS",
      description = "Only on the nodes with these labels.")
  private String selector = "";

  SpreadRequest request(Task.Builder task) {
    return SpreadRequest.newBuilder()
        .setTask(task)
        .addAllNodes(nodes)
        .setSelector(selector)
        .build();
  }

  boolean isSet() {
    return !nodes.isEmpty() || !selector.isEmpty();
  }
}
