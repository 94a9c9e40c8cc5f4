package io.pcc.transport;

import io.pcc.proto.admin.Task;
import io.pcc.proto.control.Verb;
import java.util.Set;

/** Who may ask for a task, and which nodes can carry it out. */
public final class Tasks {
  private Tasks() {}

  /** A kind that this version doesn't know is taken to change something. */
  public static boolean needsAdmin(Task task) {
    return switch (task.getKindCase()) {
      case STATS, INSPECT, JOB, HISTORY, CHECKUP -> false;
      case APPLY -> task.getApply().getVerb() != Verb.VERB_STATE;
      case RESOLVE, KIND_NOT_SET -> true;
    };
  }

  /** Whether only a node that caches can carry it out. */
  public static boolean attaches(Task task) {
    return Set.of(Verb.VERB_ATTACH, Verb.VERB_ATTACH_READ_WRITE, Verb.VERB_PIN)
        .contains(task.getApply().getVerb());
  }
}
