package io.pcc.mount;

import io.pcc.crds.api.LogLevel;
import io.pcc.fuse.RequestLog;
import java.lang.System.Logger.Level;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** One mount's log level, which decides whether its requests are traced. */
public final class Verbosity {
  private static final System.Logger LOG = System.getLogger(Verbosity.class.getName());

  private final RequestLog requests;
  private final HandoverState handoverState;
  private LogLevel level = LogLevel.INFO;
  private @Nullable Consumer<LogLevel> processThreshold;

  Verbosity(RequestLog requests, HandoverState handoverState) {
    this.requests = requests;
    this.handoverState = handoverState;
  }

  public synchronized LogLevel level() {
    return level;
  }

  public synchronized void set(LogLevel newLevel) {
    level = newLevel;
    requests.trace(newLevel == LogLevel.DEBUG);
    if (processThreshold != null) {
      processThreshold.accept(newLevel);
    }
  }

  /**
   * Lets commands change the level from now on. For a mount that is alone in its process.
   *
   * @param threshold sets the level of the process's loggers
   */
  public synchronized void allowChanges(Consumer<LogLevel> threshold) {
    processThreshold = threshold;
  }

  /** The changed level also survives a takeover. */
  synchronized void change(LogLevel newLevel) throws CommandException {
    if (processThreshold == null) {
      throw new CommandException("the operator sets its log level, from the PccBackend's logLevel");
    }
    CommandException.run("cannot keep the log level", () -> handoverState.save(newLevel));
    set(newLevel);
    LOG.log(Level.INFO, "the log level is now " + newLevel.word());
  }
}
