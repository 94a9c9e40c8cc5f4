package io.pcc.crds.manifest;

import static io.pcc.crds.InvalidInputException.quote;

import io.pcc.crds.InvalidInputException;
import java.io.ByteArrayInputStream;
import java.nio.charset.CharacterCodingException;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import org.snakeyaml.engine.v2.api.LoadSettings;
import org.snakeyaml.engine.v2.api.lowlevel.Compose;
import org.snakeyaml.engine.v2.api.lowlevel.Parse;
import org.snakeyaml.engine.v2.events.CollectionEndEvent;
import org.snakeyaml.engine.v2.events.CollectionStartEvent;
import org.snakeyaml.engine.v2.events.Event;
import org.snakeyaml.engine.v2.exceptions.Mark;
import org.snakeyaml.engine.v2.exceptions.MarkedYamlEngineException;
import org.snakeyaml.engine.v2.exceptions.YamlEngineException;
import org.snakeyaml.engine.v2.nodes.MappingNode;
import org.snakeyaml.engine.v2.nodes.Node;
import org.snakeyaml.engine.v2.nodes.NodeTuple;
import org.snakeyaml.engine.v2.nodes.ScalarNode;
import org.snakeyaml.engine.v2.nodes.SequenceNode;
import org.snakeyaml.engine.v2.nodes.Tag;
import org.snakeyaml.engine.v2.schema.CoreSchema;

/** A value in a YAML document, with its line and field path for error messages. */
record YamlValue(Node node, String path) {
  private static final int MAX_DEPTH = 32;

  static List<YamlValue> documents(byte[] yaml) {
    if (yaml.length > Manifest.MAX_BYTES) {
      throw new InvalidInputException("the file is larger than 1 MiB");
    }
    LoadSettings settings = LoadSettings.builder().setSchema(new CoreSchema()).build();
    try {
      refuseDeepNesting(new Parse(settings).parseInputStream(new ByteArrayInputStream(yaml)));
      List<YamlValue> documents = new ArrayList<>();
      for (Node node :
          new Compose(settings).composeAllFromInputStream(new ByteArrayInputStream(yaml))) {
        if (!node.getTag().equals(Tag.NULL)) {
          documents.add(new YamlValue(node, ""));
        }
      }
      return documents;
    } catch (MarkedYamlEngineException e) {
      throw new InvalidInputException(
          line(e.getProblemMark()) + "not YAML: " + oneLine(e.getProblem()));
    } catch (YamlEngineException e) {
      throw new InvalidInputException(
          e.getCause() instanceof CharacterCodingException
              ? "the file is not UTF-8; save it as UTF-8"
              : "not YAML in UTF-8: " + oneLine(e.getMessage()));
    }
  }

  /** The composer recurses, so depth is checked on the flat stream of events first. */
  private static void refuseDeepNesting(Iterable<Event> events) {
    int depth = 0;
    for (Event event : events) {
      if (event instanceof CollectionStartEvent && ++depth > MAX_DEPTH) {
        throw new InvalidInputException(
            line(event.getStartMark()) + "nested more than " + MAX_DEPTH + " deep");
      } else if (event instanceof CollectionEndEvent) {
        depth--;
      }
    }
  }

  Optional<YamlValue> get(String name) {
    return Optional.ofNullable(fields().get(name))
        .filter(value -> !value.node.getTag().equals(Tag.NULL));
  }

  YamlValue require(String name) {
    return get(name).orElseThrow(() -> error("the field " + name + " is missing"));
  }

  YamlValue allowOnly(String... names) {
    fields()
        .forEach(
            (name, value) -> {
              if (!List.of(names).contains(name)) {
                throw new InvalidInputException(
                    line(value.node.getStartMark())
                        + "unknown field "
                        + quote(value.path)
                        + "; expected one of "
                        + String.join(", ", names));
              }
            });
    return this;
  }

  List<YamlValue> items() {
    if (!(node instanceof SequenceNode sequence)) {
      throw error("expected a list");
    }
    return sequence.getValue().stream().map(item -> new YamlValue(item, path)).toList();
  }

  String text() {
    if (!(node instanceof ScalarNode scalar)) {
      throw error("expected a single value");
    }
    return scalar.getValue().strip();
  }

  <T> T as(Function<String, T> parse) {
    String text = text();
    try {
      return parse.apply(text);
    } catch (InvalidInputException e) {
      throw error(String.valueOf(e.getMessage()));
    }
  }

  /** Accepts the same spellings as kubectl. */
  boolean asBoolean() {
    return switch (text().toLowerCase(Locale.ROOT)) {
      case "true", "yes", "on" -> true;
      case "false", "no", "off" -> false;
      default -> throw error("expected true or false, found " + quote(text()));
    };
  }

  InvalidInputException error(String problem) {
    return new InvalidInputException(
        line(node.getStartMark()) + (path.isEmpty() ? "" : oneLine(path) + ": ") + problem);
  }

  Map<String, YamlValue> fields() {
    if (!(node instanceof MappingNode mapping)) {
      throw error("expected fields");
    }
    Map<String, YamlValue> fields = new LinkedHashMap<>();
    for (NodeTuple field : mapping.getValue()) {
      String name = new YamlValue(field.getKeyNode(), path).text();
      YamlValue value =
          new YamlValue(field.getValueNode(), path.isEmpty() ? name : path + "." + name);
      if (fields.put(name, value) != null) {
        throw value.error("the field is given twice");
      }
    }
    return fields;
  }

  private static String line(Optional<Mark> mark) {
    return mark.map(at -> "line " + (at.getLine() + 1) + ": ").orElse("");
  }

  private static String oneLine(@Nullable String text) {
    return String.valueOf(text).replaceAll("\\p{Cc}+", " ").strip();
  }
}
