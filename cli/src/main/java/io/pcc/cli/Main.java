package io.pcc.cli;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.pcc.cli.bench.BenchCommand;
import io.pcc.cli.kubectl.Completion;
import io.pcc.cli.kubectl.PluginCommand;
import io.pcc.cli.show.Output;
import io.pcc.cli.verbs.Converters;
import io.pcc.cli.verbs.FileCommand;
import io.pcc.cli.verbs.LeasesCommand;
import io.pcc.cli.verbs.ReleaseCommand;
import io.pcc.cli.verbs.VersionProvider;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Quantities;
import io.pcc.crds.rule.Rule;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.OwnProcess;
import io.pcc.mount.CommandException;
import io.pcc.transport.Address;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.stream.Stream;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.TypeConversionException;

/**
 * The entry point of {@code pcc}, and also of {@code kubectl pcc} and its completion, as selected
 * by the property {@code pcc.name}. Exits with 0 on success, 1 on failure and 2 on a usage error.
 */
@Command(
    name = "pcc",
    description = "A persistent client cache for shared file systems.",
    mixinStandardHelpOptions = true,
    scope = CommandLine.ScopeType.INHERIT,
    sortOptions = false,
    versionProvider = VersionProvider.class)
public final class Main {
  private Main() {}

  public static void main(String[] decoded) throws ErrnoException {
    // Each property saves picocli a search of every jar.
    System.setProperty("picocli.disable.closures", "true");
    System.setProperty("picocli.converters.excludes", "java\\.(sql|time)\\..*");
    String[] arguments = rawArguments(decoded);
    System.exit(
        switch (System.getProperty("pcc.name", "")) {
          case "kubectl-pcc" -> pluginCommandLine().execute(arguments);
          case "kubectl_complete-pcc" -> Completion.print(pluginCommandLine(), List.of(arguments));
          default -> commandLineFor(arguments).execute(arguments);
        });
  }

  /** ASCII arguments skip the native call, since the first one takes 100 ms. */
  private static String[] rawArguments(String[] decoded) throws ErrnoException {
    if (US_ASCII.newEncoder().canEncode(String.join("", decoded))) {
      return decoded;
    }
    List<BytePath> raw = OwnProcess.commandLine();
    return raw.subList(raw.size() - decoded.length, raw.size()).stream()
        .map(BytePath::text)
        .toArray(String[]::new);
  }

  /** Reading every command's annotations would be a large part of an agent's startup time. */
  private static CommandLine commandLineFor(String[] arguments) {
    return switch (arguments.length == 0 ? "" : arguments[0]) {
      case "mount" -> withOnly(new MountCommand());
      case "coordinator" -> withOnly(new CoordinatorCommand());
      default -> commandLine();
    };
  }

  private static CommandLine withOnly(Object command) {
    return configured(new CommandLine(new Main()).addSubcommand(command));
  }

  static CommandLine commandLine() {
    CommandLine pcc = new CommandLine(new Main());
    Stream.of(
            List.of(
                new DemoCommand(), new MountCommand(), new UmountCommand(), new RescueCommand()),
            FileCommand.all(MountedFiles::new),
            List.of(
                new StatsCommand(),
                new BenchCommand(),
                new CommandLine(new RunCommand()).setStopAtPositional(true),
                new RuleCommand(),
                new LogLevelCommand(),
                new CoordinatorCommand(),
                new LeasesCommand(new StandaloneCoordinator()),
                new ReleaseCommand(new StandaloneCoordinator()),
                new CertsCommand()))
        .flatMap(List::stream)
        .forEach(pcc::addSubcommand);
    return configured(pcc);
  }

  static CommandLine pluginCommandLine() {
    return configured(PluginCommand.commandLine());
  }

  private static CommandLine configured(CommandLine root) {
    return root.registerConverter(BytePath.class, BytePath::of)
        .registerConverter(Duration.class, Converters.of(Quantities::duration))
        .registerConverter(Rule.class, Converters.of(Rule::parse))
        .registerConverter(Address.class, Converters.of(Address::parse))
        .setExpandAtFiles(false) // a file's name may begin with @
        .setCaseInsensitiveEnumValuesAllowed(true)
        .setParameterExceptionHandler(Main::onUsageError)
        .setExecutionExceptionHandler(Main::onFailure);
  }

  private static int onUsageError(ParameterException e, String[] arguments) {
    CommandLine command = e.getCommandLine();
    if (arguments.length == 0) {
      command.usage(System.err);
    } else {
      String hint =
          e.getCause() instanceof TypeConversionException || e.getArgSpec() != null
              ? ""
              : " (see '" + command.getCommandSpec().qualifiedName() + " --help')";
      Output.printError(e.getMessage() + hint);
    }
    return CommandLine.ExitCode.USAGE;
  }

  private static int onFailure(Exception e, CommandLine command, CommandLine.ParseResult parsed)
      throws Exception {
    if (!(e instanceof CommandException
        || e instanceof InvalidInputException
        || e instanceof IOException)) {
      throw e;
    }
    Output.printError(String.valueOf(e.getMessage()));
    return e instanceof InvalidInputException
        ? CommandLine.ExitCode.USAGE
        : CommandLine.ExitCode.SOFTWARE;
  }
}
