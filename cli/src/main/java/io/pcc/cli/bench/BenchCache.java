package io.pcc.cli.bench;

import io.pcc.cli.bench.FileSet.File;
import io.pcc.cli.client.AgentClient;
import io.pcc.cli.client.MountedPath;
import io.pcc.fuse.sys.BytePath;
import io.pcc.mount.CommandException;
import io.pcc.mount.ControlCodec;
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
final class BenchCache {
  private final AgentClient agent;
  private final BytePath directory;

  BenchCache(AgentClient agent, BenchTarget mount) throws CommandException {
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

  List<File> filter(List<File> files, Predicate<FileState> test) throws CommandException {
    Map<BytePath, FileState> states = new HashMap<>();
    if (!files.isEmpty()) {
      agent.apply(
          request(Verb.VERB_STATE, files),
          event -> {
            if (event.hasState()) {
              states.put(ControlCodec.path(event.getState().getPath()), event.getState());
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

  boolean allMatch(List<File> files, Predicate<FileState> test) throws CommandException {
    return filter(files, test).size() == files.size();
  }

  /** Fails unless the verb succeeds on every file. */
  void apply(Verb verb, List<File> files) throws CommandException {
    List<String> errors = tryApply(verb, files);
    if (!errors.isEmpty()) {
      throw new CommandException(errors.getFirst());
    }
  }

  /** Returns an error message for each file on which the verb failed. */
  List<String> tryApply(Verb verb, List<File> files) throws CommandException {
    List<String> errors = new ArrayList<>();
    if (!files.isEmpty()) {
      agent.apply(
          request(verb, files),
          event -> {
            if (event.hasFailure()) {
              errors.add(
                  ControlCodec.path(event.getFailure().getPath())
                      + ": "
                      + event.getFailure().getCause());
            }
          });
    }
    return errors;
  }

  private ApplyRequest request(Verb verb, List<File> files) {
    ApplyRequest.Builder request = ApplyRequest.newBuilder().setVerb(verb);
    files.forEach(file -> request.addPaths(ControlCodec.of(directory.resolve(file.name()))));
    return request.build();
  }
}
