package io.pcc.e2e.rig;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.io.InputStream;
import java.net.Proxy;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;

/** Runs real processes, each with a timeout. Arguments are never part of a script's text. */
public final class Shell {
  public static final Path CHECKOUT = Path.of("").toAbsolutePath().getParent();
  private static final Duration TIMEOUT = Duration.ofMinutes(3);

  /** The interpreter itself, since a version manager's shim takes longer than most scripts. */
  private static final String PYTHON =
      run("python3", "-c", "import sys; print(sys.executable)").ok();

  public record Result(List<String> command, int exit, String out, String err) {
    /** The output of a command that must have succeeded. */
    public String ok() {
      assertThat(exit).as(this::describe).isZero();
      return out.strip();
    }

    /** Standard error comes first, since a failure report may be truncated. */
    private String describe() {
      return "%s%n%s%n%s"
          .formatted(
              err,
              out,
              command.stream()
                  .map(word -> word.length() > 2000 ? word.substring(0, 200) + "…" : word)
                  .toList());
    }
  }

  private Shell() {}

  public static Result run(Object... words) {
    return runFor(TIMEOUT, words);
  }

  public static Result runFor(Duration timeout, Object... words) {
    try {
      Path out = Files.createTempFile("pcc-test-", ".out");
      Path err = Files.createTempFile("pcc-test-", ".err");
      try {
        ProcessBuilder builder =
            builder(words).redirectOutput(out.toFile()).redirectError(err.toFile());
        Process process = builder.start();
        process.getOutputStream().close();
        if (!process.waitFor(timeout)) {
          process.descendants().forEach(ProcessHandle::destroyForcibly);
          process.destroyForcibly();
          throw new AssertionError("timed out: " + builder.command());
        }
        return new Result(
            builder.command(),
            process.exitValue(),
            new String(Files.readAllBytes(out), UTF_8),
            new String(Files.readAllBytes(err), UTF_8));
      } finally {
        Files.delete(out);
        Files.delete(err);
      }
    } catch (IOException | InterruptedException e) {
      throw new AssertionError(e);
    }
  }

  public static ProcessBuilder builder(Object... words) {
    return new ProcessBuilder(flatten(words).toList());
  }

  public static Result pcc(Object... arguments) {
    return run(CHECKOUT.resolve("pcc"), arguments);
  }

  /** Runs a script that must succeed. */
  public static String bash(String script, Object... arguments) {
    return run("bash", "-euo", "pipefail", "-c", script, "bash", arguments).ok();
  }

  /** Runs a script that must succeed in a directory, with the helpers of {@code prelude.py}. */
  public static String python(Path directory, String script, Object... arguments) {
    return pythonFor(TIMEOUT, directory, script, arguments);
  }

  public static String pythonFor(
      Duration timeout, Path directory, String script, Object... arguments) {
    Path prelude = CHECKOUT.resolve("e2e/src/test/resources/prelude.py");
    return runFor(
            timeout,
            "env",
            "-C",
            directory,
            PYTHON,
            "-I",
            "-c",
            "exec(open(__import__('sys').argv.pop(1)).read())\n" + script,
            prelude,
            arguments)
        .ok();
  }

  /** Fetches a page over HTTP from a port of this machine. */
  public static String get(String address) {
    try (InputStream in =
        URI.create("http://" + address).toURL().openConnection(Proxy.NO_PROXY).getInputStream()) {
      return new String(in.readAllBytes(), UTF_8);
    } catch (IOException e) {
      throw new AssertionError(address, e);
    }
  }

  /** The command prefix that runs a command as another user. */
  public static List<String> asUser(int uid) {
    return List.of("setpriv", "--reuid=" + uid, "--regid=" + uid, "--clear-groups");
  }

  private static Stream<String> flatten(Object word) {
    return switch (word) {
      case Object[] words -> Arrays.stream(words).flatMap(Shell::flatten);
      case List<?> words -> words.stream().flatMap(Shell::flatten);
      default -> Stream.of(word.toString());
    };
  }
}
