package io.pcc.cli.kubectl;

import io.pcc.cli.leader.Connector;
import io.pcc.cli.leader.LeaderClient;
import io.pcc.cli.show.Output;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Units;
import io.pcc.fuse.sys.OwnProcess;
import io.pcc.mount.CommandException;
import java.time.Duration;
import java.time.LocalTime;
import java.time.ZoneId;
import java.time.temporal.ChronoUnit;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "top",
    description = "Show the status again and again, with the rates of each interval.")
final class TopCommand implements Callable<Integer> {
  private static final String CLEAR = "\u001B[H\u001B[2J";
  private static final Duration MIN_INTERVAL = Duration.ofMillis(200);

  /** Half a token's lifetime. */
  private static final Duration RECONNECT_INTERVAL = Duration.ofMinutes(5);

  private final Connector cluster;

  @Parameters(arity = "0..1", paramLabel = "BACKEND", description = "Default: all.")
  private Location backend = Location.EVERYWHERE;

  @Option(names = "--interval", paramLabel = "TIME", description = "Default: 2s.")
  private Duration interval = Duration.ofSeconds(2);

  @Option(
      names = "--count",
      paramLabel = "N",
      description = "Stop after so many screens. Default: on Ctrl-C.")
  private long left = Long.MAX_VALUE;

  @Mixin private NodeFilter nodes = new NodeFilter();
  @Mixin private Output output = new Output();

  private @Nullable ClusterStatus last;
  private int exitCode;

  TopCommand(Connector cluster) {
    this.cluster = cluster;
  }

  @Override
  public Integer call() throws CommandException, InterruptedException {
    if (interval.compareTo(MIN_INTERVAL) < 0 || left < 1) {
      throw new InvalidInputException("--interval must be 200ms or more, and --count 1 or more");
    }
    String name = backend.requireBackendOnly();
    while (shouldContinue()) {
      try (LeaderClient leader = cluster.asViewer()) {
        for (long start = System.nanoTime();
            shouldContinue() && System.nanoTime() - start < RECONNECT_INTERVAL.toNanos();
            pause()) {
          show(ClusterStatus.snapshot(leader, name, nodes));
        }
      } catch (CommandException e) {
        // After the first success, keep retrying, to survive a leader change.
        if (last == null) {
          throw e;
        }
        Output.printError(String.valueOf(e.getMessage()));
        exitCode = 1;
        pause();
      }
    }
    return exitCode;
  }

  private boolean shouldContinue() {
    return left > 0 && !System.out.checkError();
  }

  private void pause() throws InterruptedException {
    if (--left > 0) {
      Thread.sleep(interval);
    }
  }

  private void show(ClusterStatus status) {
    if (!output.isStructured() && OwnProcess.isStandardOutputATerminal()) {
      System.out.print(CLEAR);
    } else if (last != null) {
      System.out.print(output.isStructured() && !output.isJson() ? "---\n" : "\n");
    }
    output.line(
        LocalTime.now(ZoneId.systemDefault()).truncatedTo(ChronoUnit.SECONDS)
            + (last == null
                ? ", since each mount began"
                : ", in the last "
                    + Units.time(Duration.ofNanos(status.takenAt() - last.takenAt()))));
    output.json(status.json());
    new StatusScreen(status, last, output).print();
    exitCode = status.nodeResults().failed().isEmpty() ? 0 : 1;
    last = status;
  }
}
