package io.pcc.transport;

import io.pcc.proto.admin.Task;
import io.pcc.proto.control.Verb;
import java.util.Set;

/** Who may request a task, and which nodes can run it. */
public final class TaskPolicy {
  private TaskPolicy() {}

  /** A kind that this release doesn't know is assumed to change something. */
  public static boolean needsAdmin(Task task) {
    return switch (task.getKindCase()) {
      case STATS, INSPECT, JOB, HISTORY, CHECKUP -> false;
      case APPLY -> task.getApply().getVerb() != Verb.VERB_STATE;
      case RESOLVE, KIND_NOT_SET -> true;
    };
  }

  /** Whether the task can run only on a caching node. */
  public static boolean attaches(Task task) {
    return Set.of(Verb.VERB_ATTACH, Verb.VERB_ATTACH_READ_WRITE, Verb.VERB_PIN)
        .contains(task.getApply().getVerb());
  }
}
