package io.pcc.cli.agent;

import static io.pcc.fuse.sys.Posix.O_APPEND;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_WRONLY;

import io.pcc.crds.api.LogLevel;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.mount.AccessLog;
import io.pcc.mount.Agent;
import io.pcc.mount.CommandException;
import io.pcc.mount.HandoverState;
import io.pcc.mount.MountSpec;
import io.pcc.transport.Address;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import org.jspecify.annotations.Nullable;

/**
 * The command-line options for a mount's metrics and logs.
 *
 * @param accessLog empty for none
 */
public record Monitoring(@Nullable Address metrics, BytePath accessLog, LogLevel logLevel) {
  public static final Monitoring NONE = new Monitoring(null, BytePath.EMPTY, LogLevel.INFO);
  public static final BytePath AGENT_LOG = BytePath.of("-");

  /** Opens the port and the log file first, so that an error in either leaves nothing mounted. */
  Agent mount(MountSpec spec, @Nullable ClusterOptions cluster, KeeperLink keeper)
      throws CommandException {
    LogLevel level =
        CommandException.of(
            "cannot read the mount's log level",
            () -> new HandoverState(keeper).logLevel(logLevel));
    AgentLog.setThreshold(level);
    MetricsServer server = metrics == null ? null : new MetricsServer(metrics);
    AccessLog log =
        accessLog.isEmpty()
            ? null
            : new AccessLog(accessLog.equals(AGENT_LOG) ? System.err : openLog(spec.mountPoint()));
    Agent agent = Agent.mount(spec, cluster, keeper);
    agent.verbosity().set(level);
    agent.verbosity().allowChanges(AgentLog::setThreshold);
    if (server != null) {
      server.serve(agent);
    }
    if (log != null) {
      agent.cache().activity().setAccessLog(log.sinkFor(""));
      agent.afterClose(log::close);
    }
    return agent;
  }

  Monitoring resolveAgainst(BytePath workingDirectory) {
    return accessLog.isEmpty() || accessLog.equals(AGENT_LOG)
        ? this
        : new Monitoring(metrics, workingDirectory.resolve(accessLog), logLevel);
  }

  /** The log names every user's files, so it is created with mode 0600. */
  private OutputStream openLog(BytePath mountPoint) throws CommandException {
    String context = "cannot open the access log " + accessLog;
    try (Descriptor directory =
        CommandException.of(
            context,
            () ->
                Descriptor.open(
                    accessLog.parent().isEmpty() ? BytePath.DOT : accessLog.parent(),
                    O_PATH | O_DIRECTORY))) {
      if (isSame(directory, mountPoint)) {
        throw new CommandException(context + ": it is inside the mount point; keep them apart");
      }
      try (Descriptor file =
          CommandException.of(
              context,
              () ->
                  DirectoryOps.open(
                      directory, accessLog.name(), O_CREAT | O_WRONLY | O_APPEND, 0600))) {
        return new FileOutputStream(file.procPath().text(), true);
      }
    } catch (IOException e) {
      throw new CommandException(context + ": " + e.getMessage());
    }
  }

  private static boolean isSame(Descriptor directory, BytePath other) {
    try (Descriptor opened = Descriptor.open(other, O_PATH)) {
      return DirectoryOps.pathOf(opened).equals(DirectoryOps.pathOf(directory));
    } catch (ErrnoException e) {
      return false;
    }
  }
}
