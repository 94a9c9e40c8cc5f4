package io.pcc.cli;

import io.pcc.cli.client.MountedPath;
import io.pcc.cli.show.Output;
import io.pcc.cli.show.ProgressLine;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Mount;
import io.pcc.proto.control.ApplyEvent;
import io.pcc.proto.control.FileState;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/** Gathers what agents report of a command. Failures and progress are shown as they come. */
final class Results implements AutoCloseable {
  /** A file's state, and its path under the mount. */
  record Row(BytePath path, FileState state) {
    String type() {
      return switch (state.getType()) {
        case ATTACH_TYPE_READ_ONLY -> "readonly";
        case ATTACH_TYPE_READ_WRITE -> "readwrite";
        case ATTACH_TYPE_NONE, UNRECOGNIZED -> "none";
      };
    }

    Map<String, Object> json() {
      return Output.object(
          "path",
          path,
          "id",
          state.getId(),
          "type",
          type(),
          "dirty",
          state.getDirty(),
          "size",
          state.getSize(),
          "cachedBytes",
          state.getCachedBytes(),
          "pinned",
          state.getPinned(),
          "opens",
          state.getOpens(),
          "waiting",
          state.getWaiting());
    }
  }

  private final ProgressLine progress = new ProgressLine();
  private final List<Row> states = new ArrayList<>();
  private boolean failed;

  void add(Mount mount, ApplyEvent event) {
    switch (event.getEventCase()) {
      case PROGRESS -> progress.show(event.getProgress());
      case STATE ->
          states.add(
              new Row(MountedPath.shown(mount, event.getState().getPath()), event.getState()));
      case FAILURE ->
          fail(
              MountedPath.shown(mount, event.getFailure().getPath())
                  + ": "
                  + event.getFailure().getCause());
      case EVENT_NOT_SET -> {}
    }
  }

  void fail(String message) {
    progress.erase();
    Output.complain(message);
    failed = true;
  }

  List<Row> states() {
    return states;
  }

  boolean anyFailed() {
    return failed;
  }

  @Override
  public void close() {
    progress.close();
  }
}
