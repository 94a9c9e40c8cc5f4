package io.pcc.cli.agent;

import java.lang.management.ManagementFactory;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** The command lines of further processes of this installation. */
final class Jvm {
  private Jvm() {}

  /**
   * This process's flags. A command wants to start quickly, but an agent wants the optimising
   * compiler.
   */
  static List<String> flags() {
    return ManagementFactory.getRuntimeMXBean().getInputArguments().stream()
        .filter(flag -> !flag.startsWith("-XX:TieredStopAtLevel"))
        .toList();
  }

  /** Arguments may be added to the list. */
  static List<String> command(Class<?> main, List<String> flags) {
    List<String> command =
        new ArrayList<>(
            List.of(Path.of(System.getProperty("java.home"), "bin", "java").toString()));
    command.addAll(flags);
    command.addAll(List.of("-cp", System.getProperty("java.class.path"), main.getName()));
    return command;
  }
}
