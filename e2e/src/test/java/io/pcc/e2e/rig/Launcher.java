package io.pcc.e2e.rig;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;

/**
 * Starts {@code pcc} with these JVM options.
 *
 * @param wrapper the arguments before the command
 * @param checkout the checkout whose {@code pcc} is run
 */
record Launcher(String options, List<Object> wrapper, Path checkout) {
  /** C1 only: a test ends before C2 compilation pays off. The assertions check the lock rules. */
  static final Launcher QUICK =
      new Launcher("-XX:CompilationMode=quick-only -ea:io.pcc...", List.of(), Shell.CHECKOUT);

  static final Launcher OPTIMISING = new Launcher("", List.of(), Shell.CHECKOUT);

  Launcher with(String option) {
    return new Launcher(options + " " + option, wrapper, checkout);
  }

  Launcher from(Path other) {
    return new Launcher(options, wrapper, other);
  }

  Launcher withEnvironment(String name, String value) {
    return new Launcher(options, List.of(wrapper, "env", name + "=" + value), checkout);
  }

  Launcher inCgroup(Path cgroup) {
    return new Launcher(
        options,
        List.of(wrapper, "sh", "-c", "echo $$ > \"$0\"/cgroup.procs && exec \"$@\"", cgroup),
        checkout);
  }

  Shell.Result run(Object... arguments) {
    return Shell.run(command(), arguments);
  }

  /** Starts a command that stays in the foreground. Its standard error is appended to the log. */
  Process start(Map<String, String> environment, Path log, Object... arguments) {
    ProcessBuilder builder =
        Shell.builder(command(), arguments)
            .redirectError(ProcessBuilder.Redirect.appendTo(log.toFile()));
    builder.environment().putAll(environment);
    try {
      return builder.start();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private List<Object> command() {
    return List.of(
        wrapper,
        options.isBlank() ? List.of() : List.of("env", "JDK_JAVA_OPTIONS=" + options),
        checkout.resolve("pcc"));
  }

  /** Returns null if the process exits first. */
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
