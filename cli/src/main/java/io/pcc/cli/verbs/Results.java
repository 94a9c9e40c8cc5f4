package io.pcc.cli.verbs;

import com.google.protobuf.ByteString;
import io.pcc.cli.client.MountedPath;
import io.pcc.cli.show.Output;
import io.pcc.cli.show.ProgressLine;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Mount;
import io.pcc.mount.ControlCodec;
import io.pcc.proto.control.ApplyEvent;
import io.pcc.proto.control.FileState;
import io.pcc.proto.control.Progress;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Collects the agents' results for a command. Prints failures and progress as they arrive. */
public final class Results implements AutoCloseable {
  /** One agent: a local mount's, or a cluster's if {@code node} and {@code backend} are set. */
  public record Source(String node, String backend, @Nullable Mount mount) {
    public static Source of(Mount mount) {
      return new Source("", "", mount);
    }

    BytePath path(ByteString relative) {
      return mount == null ? ControlCodec.path(relative) : MountedPath.displayPath(mount, relative);
    }

    String displayPath(ByteString relative) {
      return (mount == null ? backend + ":" : "") + path(relative);
    }

    String describe(ByteString relative) {
      return displayPath(relative) + (mount == null ? " on " + node : "");
    }
  }

  /** A file's state at one agent. */
  public record Row(Source source, FileState state) {
    public String type() {
      return switch (state.getType()) {
        case ATTACH_TYPE_READ_ONLY -> "readonly";
        case ATTACH_TYPE_READ_WRITE -> "readwrite";
        case ATTACH_TYPE_NONE, UNRECOGNIZED -> "none";
      };
    }

    public Map<String, Object> json() {
      Map<String, Object> json =
          source.mount == null
              ? Output.object("node", source.node, "backend", source.backend)
              : Output.object();
      json.putAll(
          Output.object(
              "path",
              source.path(state.getPath()),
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
              state.getWaiting()));
      return json;
    }
  }

  private final ProgressLine line = new ProgressLine();
  private final Map<Source, Progress> progress = new HashMap<>();
  private final List<Row> states = new ArrayList<>();
  private boolean failed;

  public void add(Source source, ApplyEvent event) {
    switch (event.getEventCase()) {
      case PROGRESS -> {
        progress.put(source, event.getProgress());
        line.show(total());
      }
      case STATE -> states.add(new Row(source, event.getState()));
      case FAILURE ->
          fail(
              source.describe(event.getFailure().getPath()) + ": " + event.getFailure().getCause());
      case EVENT_NOT_SET -> {}
    }
  }

  public void fail(String message) {
    line.erase();
    Output.printError(message);
    failed = true;
  }

  /** Sorted by node, then by arrival. */
  public List<Row> states() {
    states.sort(Comparator.comparing(row -> row.source.node));
    return states;
  }

  /** The sum of each agent's latest progress. */
  Progress total() {
    return progress.values().stream().reduce(Progress.getDefaultInstance(), Results::sum);
  }

  boolean anyFailed() {
    return failed;
  }

  @Override
  public void close() {
    line.close();
  }

  private static Progress sum(Progress one, Progress other) {
    return Progress.newBuilder()
        .setDoneBytes(one.getDoneBytes() + other.getDoneBytes())
        .setTotalBytes(one.getTotalBytes() + other.getTotalBytes())
        .setDoneFiles(one.getDoneFiles() + other.getDoneFiles())
        .setTotalFiles(one.getTotalFiles() + other.getTotalFiles())
        .build();
  }
}
