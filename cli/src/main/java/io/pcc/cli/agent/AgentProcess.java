package io.pcc.cli.agent;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pcc.fuse.sys.BytePath;
import io.pcc.mount.Agent;
import io.pcc.mount.CommandException;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.OutputStream;
import java.io.PrintStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.StringJoiner;

/** Runs an agent in a separate process, which outlives the command that started it. */
public final class AgentProcess {
  private static final String WARNING = "warning ";
  private static final String READY = "ready ";
  private static final String FAILED = "failed ";

  /** An agent that is serving its mount. */
  public record Started(long pid, BytePath mountPoint, List<String> warnings) {}

  private AgentProcess() {}

  /**
   * The child process: reads options from standard input, and reports its status on standard
   * output.
   */
  public static void main(String[] arguments) throws IOException {
    PrintStream parent =
        new PrintStream(
            Files.newOutputStream(Path.of("/proc/self/fd/1"), StandardOpenOption.WRITE),
            true,
            UTF_8);
    try {
      MountOptions options = OptionsCodec.read(System.in);
      Agent agent = options.mount(KeeperSupervisor.newLink(options));
      agent.detach();
      if (!KeeperSupervisor.startFirstKeeper(agent)) {
        parent.println(
            WARNING
                + "the keeper hasn't started, so the mount would end with its agent; see its log");
      }
      agent.warnings().forEach(warning -> parent.println(WARNING + warning));
      parent.println(READY + HexFormat.of().formatHex(agent.mountPoint().bytes()));
      parent.close();
      agent.serve();
    } catch (CommandException e) {
      parent.println(FAILED + e.getMessage());
    }
    System.exit(0);
  }

  /** Returns once the mount is ready. */
  public static Started start(MountOptions options) throws CommandException {
    try {
      Process child =
          new ProcessBuilder(Jvm.command(AgentProcess.class, Jvm.flags()))
              .redirectErrorStream(true)
              .start();
      try (OutputStream in = child.getOutputStream()) {
        OptionsCodec.write(options, in);
      }
      return awaitReady(child);
    } catch (IOException e) {
      throw new CommandException("cannot start the agent: " + e.getMessage());
    }
  }

  private static Started awaitReady(Process child) throws IOException, CommandException {
    List<String> warnings = new ArrayList<>();
    StringJoiner other = new StringJoiner(" ");
    try (BufferedReader lines = child.inputReader(UTF_8)) {
      for (String line = lines.readLine(); line != null; line = lines.readLine()) {
        if (line.startsWith(READY)) {
          return new Started(
              child.pid(),
              BytePath.of(HexFormat.of().parseHex(line.substring(READY.length()))),
              warnings);
        } else if (line.startsWith(FAILED)) {
          child.onExit().join();
          throw new CommandException(line.substring(FAILED.length()));
        } else if (line.startsWith(WARNING)) {
          warnings.add(line.substring(WARNING.length()));
        } else {
          other.add(line.strip());
        }
      }
    }
    throw new CommandException("the agent ended before it served: " + other);
  }
}
