package io.pcc.e2e.manual;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.util.Arrays;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** A page of the manual, or a section of one. */
record Page(String text) {
  private static final Pattern BLOCK = Pattern.compile("(?ms)^ *```(\\w*)\\n(.*?)^ *```$");
  private static final Pattern CODE = Pattern.compile("`([^`]+)`");

  static Page of(String path) throws IOException {
    return new Page(Files.readString(Shell.CHECKOUT.resolve(path)));
  }

  Page section(String title) {
    int start = text.indexOf("\n## " + title + "\n");
    assertThat(start).as("the section '%s'", title).isNotNegative();
    int end = text.indexOf("\n## ", start + 1);
    return new Page(text.substring(start, end < 0 ? text.length() : end));
  }

  /** Each block's commands, one to a line, without comments and without their output. */
  List<List<String>> blocks() {
    return BLOCK
        .matcher(text)
        .results()
        .filter(block -> !List.of("yaml", "json", "text").contains(block.group(1)))
        .map(block -> commandsOf(block.group(2), block.group(1).equals("console")))
        .toList();
  }

  List<String> yamlBlocks() {
    return BLOCK
        .matcher(text)
        .results()
        .filter(block -> block.group(1).equals("yaml"))
        .map(block -> block.group(2))
        .toList();
  }

  List<String> commands() {
    return blocks().stream().flatMap(List::stream).toList();
  }

  String prose() {
    return BLOCK.matcher(text).replaceAll("");
  }

  /** The cells of the tables' rows that begin with code. */
  List<List<String>> rows() {
    return text.lines()
        .filter(line -> line.startsWith("| `"))
        .map(line -> Arrays.stream(line.substring(1).split("\\|")).map(String::strip).toList())
        .toList();
  }

  static List<String> codeIn(String cell) {
    return CODE.matcher(cell).results().map(code -> code.group(1)).toList();
  }

  private static List<String> commandsOf(String block, boolean prompted) {
    Stream<String> lines = block.replaceAll("\\\\\n\\s*", "").lines();
    return (prompted ? lines.filter(line -> line.startsWith("$ ")) : lines)
        .map(line -> line.replaceFirst("^\\$ ", "").replaceFirst("(^|\\s)#.*", "").strip())
        .filter(line -> !line.isEmpty())
        .toList();
  }
}
