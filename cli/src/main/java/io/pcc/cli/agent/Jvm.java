package io.pcc.cli.agent;

import java.lang.management.ManagementFactory;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** Builds command lines for child JVMs of this installation. */
final class Jvm {
  private Jvm() {}

  /**
   * This JVM's flags, without the tier limit: a command needs a fast start, but an agent needs the
   * optimising compiler.
   */
  static List<String> flags() {
    return ManagementFactory.getRuntimeMXBean().getInputArguments().stream()
        .filter(flag -> !flag.startsWith("-XX:TieredStopAtLevel"))
        .toList();
  }

  /** Returns a mutable list, to which arguments may be added. */
  static List<String> command(Class<?> main, List<String> flags) {
    List<String> command =
        new ArrayList<>(
            List.of(Path.of(System.getProperty("java.home"), "bin", "java").toString()));
    command.addAll(flags);
    command.addAll(List.of("-cp", System.getProperty("java.class.path"), main.getName()));
    return command;
  }
}
