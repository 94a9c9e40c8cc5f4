package io.pcc.e2e.rig;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.util.Map;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;

/** Starts a {@code pcc} that stays in the foreground. */
enum Launcher {
  /** With the first compiler only: a test is over before the second has paid for its work. */
  QUICK,
  OPTIMISING;

  /** Its standard error is added to the log. */
  Process start(Map<String, String> environment, Path log, Object... arguments) {
    ProcessBuilder builder =
        Shell.builder(Shell.CHECKOUT.resolve("pcc"), arguments)
            .redirectError(ProcessBuilder.Redirect.appendTo(log.toFile()));
    if (this == QUICK) {
      builder.environment().put("JDK_JAVA_OPTIONS", "-XX:TieredStopAtLevel=1");
    }
    builder.environment().putAll(environment);
    try {
      return builder.start();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** Null if it ends first. */
  static String firstLine(Process process) {
    FutureTask<String> line = new FutureTask<>(process.inputReader(UTF_8)::readLine);
    Thread.ofPlatform().daemon().start(line);
    try {
      return line.get(3, TimeUnit.MINUTES);
    } catch (InterruptedException | ExecutionException | TimeoutException e) {
      process.destroyForcibly();
      throw new AssertionError("it never said that it had started", e);
    }
  }
}
