package io.pcc.cli.kubectl;

import io.pcc.cli.leader.LeaderClient;
import io.pcc.cli.show.Output;
import io.pcc.mount.CommandException;
import io.pcc.proto.admin.SpreadRequest;
import io.pcc.proto.admin.TaskAnswer;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;

/**
 * The nodes' replies to a task, sorted by backend and node, with the failures listed separately.
 */
record NodeResults(List<TaskAnswer> succeeded, List<TaskAnswer> failed) {
  static NodeResults gather(LeaderClient leader, SpreadRequest request) throws CommandException {
    NodeResults results = new NodeResults(new ArrayList<>(), new ArrayList<>());
    leader.spread(
        request, answer -> (answer.hasFailure() ? results.failed : results.succeeded).add(answer));
    Comparator<TaskAnswer> order =
        Comparator.comparing(TaskAnswer::getBackend).thenComparing(TaskAnswer::getNode);
    results.succeeded.sort(order);
    results.failed.sort(order);
    return results;
  }

  static String failureOf(TaskAnswer answer) {
    return "node " + answer.getNode() + ": " + answer.getFailure();
  }

  /** Prints the nodes that failed, and returns the exit code. */
  int printFailures() {
    failed.forEach(answer -> Output.printError(failureOf(answer)));
    return failed.isEmpty() ? 0 : 1;
  }
}
