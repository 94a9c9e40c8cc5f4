package io.pcc.cli;

import io.pcc.cli.show.Output;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Quantities;
import io.pcc.crds.rule.Rule;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.OwnProcess;
import io.pcc.mount.Failure;
import io.pcc.transport.Address;
import io.pcc.transport.MalformedException;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.function.Function;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.ITypeConverter;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.TypeConversionException;

/** The entry point. It exits with 0 on success, 1 on failure and 2 on misuse. */
@Command(
    name = "pcc",
    description = "A persistent client cache for shared file systems.",
    mixinStandardHelpOptions = true,
    scope = CommandLine.ScopeType.INHERIT,
    sortOptions = false,
    versionProvider = Main.Release.class,
    subcommands = {
      DemoCommand.class,
      MountCommand.class,
      UmountCommand.class,
      FileCommand.Attach.class,
      FileCommand.Detach.class,
      FileCommand.Restore.class,
      FileCommand.Pin.class,
      FileCommand.Unpin.class,
      FileCommand.State.class,
      StatsCommand.class,
      RuleCommand.class,
      CoordinatorCommand.class,
      LeasesCommand.class,
      ReleaseCommand.class,
      CertsCommand.class
    })
public final class Main {
  private Main() {}

  public static void main(String[] decoded) throws ErrnoException {
    List<BytePath> typed = OwnProcess.commandLine();
    String[] arguments =
        typed.subList(typed.size() - decoded.length, typed.size()).stream()
            .map(BytePath::text)
            .toArray(String[]::new);
    System.exit(commandLine().execute(arguments));
  }

  static CommandLine commandLine() {
    return new CommandLine(new Main())
        .registerConverter(BytePath.class, BytePath::of)
        .registerConverter(Duration.class, converter(Quantities::duration))
        .registerConverter(Rule.class, converter(Rule::parse))
        .registerConverter(Address.class, converter(Address::parse))
        .setExpandAtFiles(false) // a file's name may begin with @
        .setCaseInsensitiveEnumValuesAllowed(true)
        .setParameterExceptionHandler(Main::misuse)
        .setExecutionExceptionHandler(Main::failure);
  }

  static <T> ITypeConverter<T> converter(Function<String, T> parse) {
    return text -> {
      try {
        return parse.apply(text);
      } catch (InvalidInputException | MalformedException e) {
        throw new TypeConversionException(e.getMessage());
      }
    };
  }

  private static int misuse(ParameterException e, String[] arguments) {
    CommandLine command = e.getCommandLine();
    if (arguments.length == 0) {
      command.usage(System.err);
    } else {
      String hint =
          e.getCause() instanceof TypeConversionException || e.getArgSpec() != null
              ? ""
              : " (see '" + command.getCommandSpec().qualifiedName() + " --help')";
      Output.complain(e.getMessage() + hint);
    }
    return CommandLine.ExitCode.USAGE;
  }

  private static int failure(Exception e, CommandLine command, CommandLine.ParseResult parsed)
      throws Exception {
    if (!(e instanceof Failure || e instanceof InvalidInputException || e instanceof IOException)) {
      throw e;
    }
    Output.complain(String.valueOf(e.getMessage()));
    return e instanceof InvalidInputException
        ? CommandLine.ExitCode.USAGE
        : CommandLine.ExitCode.SOFTWARE;
  }

  static final class Release implements CommandLine.IVersionProvider {
    @Override
    public String[] getVersion() {
      return new String[] {"pcc " + Main.class.getPackage().getImplementationVersion()};
    }
  }
}
