package io.pcc.cli.agent;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pcc.crds.api.LogLevel;
import io.pcc.fuse.sys.BytePath;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.time.Instant;
import java.util.Arrays;
import java.util.ResourceBundle;
import org.jspecify.annotations.Nullable;

/** Logs to standard error, one line per event. The JDK's own logging stops early in a shutdown. */
public final class AgentLog extends System.LoggerFinder {
  /** Each mount decides whether to trace, so this logger ignores the threshold. */
  private static final String TRACE = "io.pcc.trace";

  /** Static, since the JDK creates the only instance of this class. */
  private static volatile System.Logger.Level threshold = System.Logger.Level.INFO;

  static void setThreshold(LogLevel level) {
    threshold =
        switch (level) {
          case ERROR -> System.Logger.Level.ERROR;
          case WARNING -> System.Logger.Level.WARNING;
          case INFO -> System.Logger.Level.INFO;
          case DEBUG -> System.Logger.Level.DEBUG;
        };
  }

  @Override
  public System.Logger getLogger(String name, Module module) {
    boolean isTrace = name.equals(TRACE);
    boolean isOurs = name.startsWith("io.pcc.");
    return new System.Logger() {
      @Override
      public String getName() {
        return name;
      }

      @Override
      public boolean isLoggable(Level level) {
        // A library's debug lines may show request headers, which include credentials.
        return isTrace
            || (level.getSeverity() >= threshold.getSeverity()
                && (isOurs || level.getSeverity() >= Level.INFO.getSeverity()));
      }

      @Override
      public void log(
          Level level,
          @Nullable ResourceBundle bundle,
          String message,
          @Nullable Throwable thrown) {
        if (isLoggable(level)) {
          StringWriter line =
              new StringWriter()
                  .append(Instant.now() + " " + level + " " + BytePath.printable(message) + "\n");
          if (thrown != null) {
            thrown.printStackTrace(new PrintWriter(line, true));
          }
          System.err.writeBytes(line.toString().getBytes(UTF_8));
        }
      }

      @Override
      public void log(
          Level level,
          @Nullable ResourceBundle bundle,
          String message,
          Object @Nullable ... arguments) {
        log(
            level,
            bundle,
            arguments == null ? message : message + " " + Arrays.toString(arguments),
            (Throwable) null);
      }
    };
  }
}
