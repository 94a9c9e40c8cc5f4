package io.pcc.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pcc.e2e.rig.Shell;
import java.io.ByteArrayOutputStream;
import java.io.PrintStream;
import java.util.List;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;

/**
 * Runs a command in the tests' own JVM. It talks to the real agent, and saves the second that a JVM
 * takes to start.
 */
public final class InProcess {
  private InProcess() {}

  public static synchronized Shell.Result pcc(Object... args) {
    List<String> arguments = Shell.builder(args).command();
    PrintStream realOut = System.out;
    PrintStream realErr = System.err;
    ByteArrayOutputStream out = new ByteArrayOutputStream();
    ByteArrayOutputStream err = new ByteArrayOutputStream();
    System.setOut(new PrintStream(out, true, UTF_8));
    System.setErr(new PrintStream(err, true, UTF_8));
    try {
      FutureTask<Integer> command =
          new FutureTask<>(() -> Main.commandLine().execute(arguments.toArray(String[]::new)));
      Thread.ofPlatform().daemon().start(command);
      return new Shell.Result(
          arguments, command.get(3, TimeUnit.MINUTES), out.toString(UTF_8), err.toString(UTF_8));
    } catch (InterruptedException | ExecutionException | TimeoutException e) {
      throw new AssertionError("pcc " + arguments, e);
    } finally {
      System.setOut(realOut);
      System.setErr(realErr);
    }
  }
}
