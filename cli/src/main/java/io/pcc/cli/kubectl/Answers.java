package io.pcc.cli.kubectl;

import io.pcc.cli.leader.LeaderClient;
import io.pcc.cli.show.Output;
import io.pcc.mount.Failure;
import io.pcc.proto.admin.SpreadRequest;
import io.pcc.proto.admin.TaskAnswer;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;

/** The nodes' replies to a task, sorted by backend and node, with the failures listed separately. */
record Answers(List<TaskAnswer> given, List<TaskAnswer> failed) {
  static Answers gather(LeaderClient leader, SpreadRequest request) throws Failure {
    Answers answers = new Answers(new ArrayList<>(), new ArrayList<>());
    leader.spread(
        request, answer -> (answer.hasFailure() ? answers.failed : answers.given).add(answer));
    Comparator<TaskAnswer> order =
        Comparator.comparing(TaskAnswer::getBackend).thenComparing(TaskAnswer::getNode);
    answers.given.sort(order);
    answers.failed.sort(order);
    return answers;
  }

  static String failureOf(TaskAnswer answer) {
    return "node " + answer.getNode() + ": " + answer.getFailure();
  }

  /** Prints the nodes that failed, and returns the exit code. */
  int complain() {
    failed.forEach(answer -> Output.complain(failureOf(answer)));
    return failed.isEmpty() ? 0 : 1;
  }
}
