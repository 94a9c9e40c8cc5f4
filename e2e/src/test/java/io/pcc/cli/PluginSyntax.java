package io.pcc.cli;

import java.util.List;

/** Checks a command line of {@code kubectl pcc}, with no cluster. */
public final class PluginSyntax {
  private PluginSyntax() {}

  /** Returns the subcommand's name, or throws the usage error that a user would see. */
  public static String parse(List<String> arguments) {
    return Main.pluginCommandLine()
        .parseArgs(arguments.toArray(String[]::new))
        .subcommand()
        .commandSpec()
        .name();
  }
}
