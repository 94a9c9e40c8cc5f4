package io.pcc.cli.agent;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pcc.fuse.sys.BytePath;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.time.Instant;
import java.util.Arrays;
import java.util.ResourceBundle;
import org.jspecify.annotations.Nullable;

/**
 * Logs to standard error, a line for each event. The JDK's own logging stops early in a shutdown.
 */
public final class AgentLog extends System.LoggerFinder {
  @Override
  public System.Logger getLogger(String name, Module module) {
    return new System.Logger() {
      @Override
      public String getName() {
        return name;
      }

      @Override
      public boolean isLoggable(Level level) {
        return level.getSeverity() >= Level.INFO.getSeverity();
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
