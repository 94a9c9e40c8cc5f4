package io.pcc.cli.show;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.joining;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.OwnProcess;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The {@code -o} option, and printing in the format that it selects. */
public final class Output {
  enum Format {
    TEXT,
    WIDE,
    JSON,
    YAML
  }

  /** A line's color, used on a terminal unless {@code NO_COLOR} is set. */
  public enum Style {
    PLAIN(""),
    WARNING("\u001B[33m"),
    FAULT("\u001B[31m");

    private final String code;

    Style(String code) {
      this.code = code;
    }
  }

  @Option(
      names = {"-o", "--output"},
      paramLabel = "FORMAT",
      description = "text (the default), wide, json or yaml.")
  private Format format = Format.TEXT;

  /** Whether the format is JSON or YAML. */
  public boolean isStructured() {
    return format == Format.JSON || format == Format.YAML;
  }

  public boolean isJson() {
    return format == Format.JSON;
  }

  public boolean isWide() {
    return format == Format.WIDE;
  }

  /**
   * Builds an ordered JSON object from alternating keys and values. Keys with null values are
   * omitted.
   */
  public static Map<String, Object> object(@Nullable Object... keysAndValues) {
    Map<String, Object> object = new LinkedHashMap<>();
    for (int i = 0; i < keysAndValues.length; i += 2) {
      Object value = keysAndValues[i + 1];
      if (value != null) {
        object.put(String.valueOf(keysAndValues[i]), value);
      }
    }
    return object;
  }

  /** Prints an error or warning on standard error. */
  public static void printError(String message) {
    printStderr("pcc: " + message);
  }

  /** Prints a line on standard error. */
  public static void printStderr(String text) {
    System.err.writeBytes((BytePath.printable(text) + "\n").getBytes(UTF_8));
  }

  /** Aligns rows in columns. The last column may have any width. */
  public static List<String> columns(List<List<String>> rows) {
    int[] widths = new int[rows.stream().mapToInt(List::size).max().orElse(0)];
    rows.forEach(
        row ->
            Arrays.setAll(
                widths,
                i -> i < row.size() - 1 ? Math.max(widths[i], row.get(i).length()) : widths[i]));
    return rows.stream()
        .map(
            row ->
                IntStream.range(0, row.size())
                    .mapToObj(
                        i ->
                            row.get(i)
                                + " "
                                    .repeat(
                                        i < row.size() - 1
                                            ? widths[i] - row.get(i).length() + 2
                                            : 0))
                    .collect(joining()))
        .toList();
  }

  /** Prints a line of text, unless the format is JSON or YAML. */
  public void line(String text) {
    line(text, Style.PLAIN);
  }

  public void line(String text, Style style) {
    if (!isStructured()) {
      boolean colored =
          style != Style.PLAIN
              && System.getenv().getOrDefault("NO_COLOR", "").isEmpty()
              && OwnProcess.isStandardOutputATerminal();
      print(
          colored
              ? style.code + BytePath.printable(text) + "\u001B[0m\n"
              : BytePath.printable(text) + "\n");
    }
  }

  public void table(List<List<String>> rows) {
    columns(rows).forEach(this::line);
  }

  /** With no rows, omits the heading too. */
  public void table(List<String> heading, List<List<String>> rows) {
    if (!rows.isEmpty()) {
      table(Stream.concat(Stream.of(heading), rows.stream()).toList());
    }
  }

  /** Prints a table after an empty line. */
  public void nextTable(List<String> heading, List<List<String>> rows) {
    if (!rows.isEmpty()) {
      line("");
      table(heading, rows);
    }
  }

  /** Prints maps, lists, paths, numbers, booleans and strings, if the format is JSON or YAML. */
  public void json(Object value) {
    if (isStructured()) {
      print(isJson() ? StructuredOutput.json(value) : StructuredOutput.yaml(value));
    }
  }

  /** Prints manifests for {@code kubectl apply}. The text formats print YAML too. */
  public void manifests(List<Map<String, Object>> resources) {
    if (isJson()) {
      json(object("apiVersion", "v1", "kind", "List", "items", resources));
    } else {
      resources.forEach(resource -> print("---\n" + StructuredOutput.yaml(resource)));
    }
  }

  private static void print(String text) {
    System.out.writeBytes(text.getBytes(UTF_8));
  }
}
