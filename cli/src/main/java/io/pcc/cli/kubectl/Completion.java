package io.pcc.cli.kubectl;

import io.pcc.cli.leader.Kubectl;
import io.pcc.mount.CommandException;
import java.util.List;
import java.util.Locale;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Model.OptionSpec;

/**
 * Implements kubectl's completion, which runs {@code kubectl_complete-pcc} with the words so far.
 */
public final class Completion {
  /** Bits of the directive on the last line. */
  private static final int NO_SPACE = 2;

  private static final int NO_FILES = 4;

  private Completion() {}

  public static int print(CommandLine plugin, List<String> words) {
    String prefix = words.isEmpty() ? "" : words.getLast();
    List<String> before = words.subList(0, Math.max(0, words.size() - 1));
    plugin.getCommandSpec().parser().collectErrors(true);
    plugin
        .getSubcommands()
        .values()
        .forEach(command -> command.getCommandSpec().parser().collectErrors(true));
    CommandSpec command =
        plugin
            .parseArgs(before.toArray(String[]::new))
            .asCommandLineList()
            .getLast()
            .getCommandSpec();
    OptionSpec option = before.isEmpty() ? null : command.optionsMap().get(before.getLast());
    if (option != null && option.paramLabel().equals("FILE")) {
      System.out.println(":0");
      return 0;
    }
    List<String> candidates =
        candidates(plugin.<PluginCommand>getCommand().kubectl(), command, option, prefix).stream()
            .filter(candidate -> candidate.startsWith(prefix))
            .sorted()
            .toList();
    candidates.forEach(System.out::println);
    System.out.println(
        ":"
            + (candidates.stream().anyMatch(candidate -> candidate.endsWith(":"))
                ? NO_FILES | NO_SPACE
                : NO_FILES));
    return 0;
  }

  private static List<String> candidates(
      Kubectl kubectl, CommandSpec command, @Nullable OptionSpec option, String prefix) {
    if (option != null && option.arity().min() > 0) {
      return switch (option.longestName()) {
        case "--node" -> names(kubectl, "get", "nodes");
        case "--namespace", "--pcc-namespace" -> names(kubectl, "get", "namespaces");
        case "--context" -> names(kubectl, "config", "get-contexts");
        default ->
            option.type().isEnum()
                ? Stream.of(option.type().getEnumConstants())
                    .map(value -> value.toString().toLowerCase(Locale.ROOT))
                    .toList()
                : List.of();
      };
    }
    if (prefix.startsWith("-")) {
      return command.options().stream()
          .filter(each -> !each.hidden())
          .map(OptionSpec::longestName)
          .toList();
    }
    if (command.positionalParameters().isEmpty()) {
      return List.copyOf(command.subcommands().keySet());
    }
    return switch (command.positionalParameters().getFirst().paramLabel()) {
      case "POD" ->
          names(kubectl, "get", "pods", "--namespace=" + kubectl.givenNamespace().orElse(""));
      case "BACKEND:PATH" ->
          names(kubectl, "get", "pccbackends").stream().map(name -> name + ":").toList();
      default -> names(kubectl, "get", "pccbackends");
    };
  }

  private static List<String> names(Kubectl kubectl, String... listing) {
    try {
      return kubectl
          .request(Stream.concat(Stream.of(listing), Stream.of("-o=name")).toArray(String[]::new))
          .output()
          .lines()
          .map(line -> listing[0].equals("get") ? line.substring(line.indexOf('/') + 1) : line)
          .toList();
    } catch (CommandException e) {
      return List.of();
    }
  }
}
