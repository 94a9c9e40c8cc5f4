package io.pcc.cli.show;

import static java.util.Objects.requireNonNull;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonGenerator;
import com.fasterxml.jackson.core.json.JsonWriteFeature;
import io.pcc.fuse.sys.BytePath;
import java.io.IOException;
import java.io.StringWriter;
import java.io.UncheckedIOException;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.regex.Pattern;
import org.snakeyaml.engine.v2.api.Dump;
import org.snakeyaml.engine.v2.api.DumpSettings;
import org.snakeyaml.engine.v2.api.StreamDataWriter;
import org.snakeyaml.engine.v2.common.FlowStyle;
import org.snakeyaml.engine.v2.common.ScalarStyle;
import org.snakeyaml.engine.v2.nodes.MappingNode;
import org.snakeyaml.engine.v2.nodes.Node;
import org.snakeyaml.engine.v2.nodes.NodeTuple;
import org.snakeyaml.engine.v2.nodes.ScalarNode;
import org.snakeyaml.engine.v2.nodes.SequenceNode;
import org.snakeyaml.engine.v2.nodes.Tag;

/** Writes maps, lists, paths, numbers, booleans and strings as JSON or as YAML. */
final class StructuredOutput {
  /**
   * Any other string is quoted, since kubectl's YAML parser reads words such as {@code no} as
   * booleans.
   */
  private static final Pattern PLAIN =
      Pattern.compile("(?!(?i:y|n|yes|no|on|off|true|false|null)$)[A-Za-z/][-\\w./]*");

  private StructuredOutput() {}

  static String json(Object value) {
    // ASCII only: a byte that isn't UTF-8 is a lone surrogate, which can only be written as an
    // escape.
    JsonFactory factory = JsonFactory.builder().enable(JsonWriteFeature.ESCAPE_NON_ASCII).build();
    StringWriter text = new StringWriter();
    try (JsonGenerator json = factory.createGenerator(text).useDefaultPrettyPrinter()) {
      write(json, value);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    return text + "\n";
  }

  static String yaml(Object value) {
    StringBuilder text = new StringBuilder();
    new Dump(DumpSettings.builder().setSplitLines(false).build())
        .dumpNode(
            toYamlNode(value),
            new StreamDataWriter() {
              @Override
              public void write(String part) {
                text.append(part);
              }

              @Override
              public void write(String part, int offset, int length) {
                text.append(part, offset, offset + length);
              }
            });
    return text.toString();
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

  private static Node toYamlNode(Object value) {
    return switch (value) {
      case Map<?, ?> map ->
          new MappingNode(
              Tag.MAP,
              map.entrySet().stream()
                  .map(
                      field ->
                          new NodeTuple(
                              toYamlNode(String.valueOf(field.getKey())),
                              toYamlNode(requireNonNull(field.getValue()))))
                  .toList(),
              FlowStyle.BLOCK);
      case List<?> list ->
          new SequenceNode(
              Tag.SEQ,
              list.stream().map(item -> toYamlNode(requireNonNull(item))).toList(),
              FlowStyle.BLOCK);
      // YAML has no escape for a byte that isn't UTF-8.
      case BytePath path -> toYamlNode(path.toString());
      case Boolean bool -> new ScalarNode(Tag.BOOL, bool.toString(), ScalarStyle.PLAIN);
      case Double number ->
          new ScalarNode(Tag.FLOAT, String.format(Locale.ROOT, "%.6f", number), ScalarStyle.PLAIN);
      case Number number -> new ScalarNode(Tag.INT, number.toString(), ScalarStyle.PLAIN);
      default ->
          new ScalarNode(
              Tag.STR,
              value.toString(),
              PLAIN.matcher(value.toString()).matches()
                  ? ScalarStyle.PLAIN
                  : ScalarStyle.DOUBLE_QUOTED);
    };
  }
}
