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
  private final Bequest bequest;
  private LogLevel level = LogLevel.INFO;
  private @Nullable Consumer<LogLevel> process;

  Verbosity(RequestLog requests, Bequest bequest) {
    this.requests = requests;
    this.bequest = bequest;
  }

  public synchronized LogLevel level() {
    return level;
  }

  public synchronized void set(LogLevel wanted) {
    level = wanted;
    requests.trace(wanted == LogLevel.DEBUG);
    if (process != null) {
      process.accept(wanted);
    }
  }

  /**
   * Lets commands change the level from now on. For a mount that is alone in its process.
   *
   * @param threshold sets the level of the process's loggers
   */
  public synchronized void takeCommands(Consumer<LogLevel> threshold) {
    process = threshold;
  }

  /** The changed level also survives a takeover. */
  synchronized void change(LogLevel wanted) throws Failure {
    if (process == null) {
      throw new Failure("the operator sets its log level, from the PccBackend's logLevel");
    }
    Failure.run("cannot keep the log level", () -> bequest.keep(wanted));
    set(wanted);
    LOG.log(Level.INFO, "the log level is now " + wanted.word());
  }
}
