package io.pcc.cli.bench;

import io.pcc.cli.bench.Sample.File;
import io.pcc.cli.client.AgentClient;
import io.pcc.cli.client.MountedPath;
import io.pcc.fuse.sys.BytePath;
import io.pcc.mount.Failure;
import io.pcc.mount.Messages;
import io.pcc.proto.control.ApplyRequest;
import io.pcc.proto.control.AttachType;
import io.pcc.proto.control.FileState;
import io.pcc.proto.control.Verb;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;

/** Queries and changes the cache state of the files under one directory of a mount. */
final class Copies {
  private final AgentClient agent;
  private final BytePath directory;

  Copies(AgentClient agent, Subject mount) throws Failure {
    this.agent = agent;
    this.directory = MountedPath.of(mount.path()).relative();
  }

  static boolean isAbsent(FileState state) {
    return state.getType() == AttachType.ATTACH_TYPE_NONE && state.getCachedBytes() == 0;
  }

  static boolean isComplete(FileState state) {
    return state.getType() != AttachType.ATTACH_TYPE_NONE
        && state.getCachedBytes() >= state.getSize();
  }

  List<File> those(List<File> files, Predicate<FileState> test) throws Failure {
    Map<BytePath, FileState> states = new HashMap<>();
    if (!files.isEmpty()) {
      agent.apply(
          request(Verb.VERB_STATE, files),
          event -> {
            if (event.hasState()) {
              states.put(Messages.path(event.getState().getPath()), event.getState());
            }
          });
    }
    return files.stream()
        .filter(
            file -> {
              FileState state = states.get(directory.resolve(file.name()));
              return state != null && test.test(state);
            })
        .toList();
  }

  boolean all(List<File> files, Predicate<FileState> test) throws Failure {
    return those(files, test).size() == files.size();
  }

  /** Fails unless the verb succeeds on every file. */
  void must(Verb verb, List<File> files) throws Failure {
    List<String> faults = attempt(verb, files);
    if (!faults.isEmpty()) {
      throw new Failure(faults.getFirst());
    }
  }

  /** Returns an error message for each file on which the verb failed. */
  List<String> attempt(Verb verb, List<File> files) throws Failure {
    List<String> faults = new ArrayList<>();
    if (!files.isEmpty()) {
      agent.apply(
          request(verb, files),
          event -> {
            if (event.hasFailure()) {
              faults.add(
                  Messages.path(event.getFailure().getPath())
                      + ": "
                      + event.getFailure().getCause());
            }
          });
    }
    return faults;
  }

  private ApplyRequest request(Verb verb, List<File> files) {
    ApplyRequest.Builder request = ApplyRequest.newBuilder().setVerb(verb);
    files.forEach(file -> request.addPaths(Messages.of(directory.resolve(file.name()))));
    return request.build();
  }
}
