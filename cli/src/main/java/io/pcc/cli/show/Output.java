package io.pcc.cli.show;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;
import static java.util.stream.Collectors.joining;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonGenerator;
import com.fasterxml.jackson.core.json.JsonWriteFeature;
import io.pcc.fuse.sys.BytePath;
import java.io.IOException;
import java.io.StringWriter;
import java.io.UncheckedIOException;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import picocli.CommandLine.Option;

/** The {@code -o} option, and the printing that it governs. */
public final class Output {
  enum Format {
    TEXT,
    JSON
  }

  @Option(
      names = {"-o", "--output"},
      paramLabel = "FORMAT",
      description = "text (the default) or json.")
  private Format format = Format.TEXT;

  public boolean isJson() {
    return format == Format.JSON;
  }

  /** A JSON object with its keys in this order: key, value, key, value. */
  public static Map<String, Object> object(Object... keysAndValues) {
    Map<String, Object> object = new LinkedHashMap<>();
    for (int i = 0; i < keysAndValues.length; i += 2) {
      object.put((String) keysAndValues[i], keysAndValues[i + 1]);
    }
    return object;
  }

  /** Says something that is no part of the result, on standard error. */
  public static void complain(String message) {
    System.err.writeBytes(("pcc: " + BytePath.printable(message) + "\n").getBytes(UTF_8));
  }

  /** Prints a line of text, unless JSON was asked for. */
  public void line(String text) {
    if (!isJson()) {
      System.out.writeBytes((BytePath.printable(text) + "\n").getBytes(UTF_8));
    }
  }

  /** Prints rows in columns, unless JSON was asked for. The last column may be of any width. */
  public void table(List<List<String>> rows) {
    int[] widths = new int[rows.stream().mapToInt(List::size).max().orElse(0)];
    rows.forEach(
        row ->
            Arrays.setAll(
                widths,
                i -> i < row.size() - 1 ? Math.max(widths[i], row.get(i).length()) : widths[i]));
    for (List<String> row : rows) {
      line(
          IntStream.range(0, row.size())
              .mapToObj(
                  i ->
                      row.get(i)
                          + " "
                              .repeat(i < row.size() - 1 ? widths[i] - row.get(i).length() + 2 : 0))
              .collect(joining()));
    }
  }

  /** Prints maps, lists, paths, numbers, booleans and strings, if JSON was asked for. */
  public void json(Object value) {
    if (!isJson()) {
      return;
    }
    // ASCII only: a byte that isn't UTF-8 is a lone surrogate, which can only be written as an
    // escape.
    JsonFactory factory = JsonFactory.builder().enable(JsonWriteFeature.ESCAPE_NON_ASCII).build();
    StringWriter text = new StringWriter();
    try (JsonGenerator json = factory.createGenerator(text).useDefaultPrettyPrinter()) {
      write(json, value);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    System.out.println(text);
  }

  private static void write(JsonGenerator json, Object value) throws IOException {
    switch (value) {
      case Map<?, ?> map -> {
        json.writeStartObject();
        for (Map.Entry<?, ?> field : map.entrySet()) {
          json.writeFieldName(String.valueOf(field.getKey()));
          write(json, requireNonNull(field.getValue()));
        }
        json.writeEndObject();
      }
      case List<?> list -> {
        json.writeStartArray();
        for (Object item : list) {
          write(json, requireNonNull(item));
        }
        json.writeEndArray();
      }
      case BytePath path -> json.writeString(path.text());
      default -> json.writeObject(value);
    }
  }
}
