package io.pcc.cli.agent;

import static java.util.Objects.requireNonNull;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonGenerator;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonToken;
import com.fasterxml.jackson.core.StreamWriteFeature;
import com.fasterxml.jackson.core.json.JsonWriteFeature;
import io.pcc.crds.rule.Rule;
import io.pcc.fuse.sys.BytePath;
import io.pcc.transport.Address;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.lang.reflect.ParameterizedType;
import java.lang.reflect.RecordComponent;
import java.lang.reflect.Type;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Serializes a mount's options as JSON: for a child's standard input, which unlike its arguments
 * can carry any byte, and for the keeper. Each record component is a field, so a new option needs
 * no change here. Only Jackson's streaming API is used, since data binding loads hundreds of
 * classes.
 *
 * <p>A keeper outlives an upgrade, so a component must keep its name. One that the stored options
 * lack is 0, false, empty or null; its record's constructor can replace that with another default.
 */
public final class OptionsCodec {
  /**
   * Escaping preserves the lone surrogates by which a path's text holds bytes that aren't UTF-8.
   */
  private static final JsonFactory JSON =
      JsonFactory.builder()
          .enable(JsonWriteFeature.ESCAPE_NON_ASCII)
          .disable(StreamWriteFeature.AUTO_CLOSE_TARGET)
          .build();

  private static final Map<Class<?>, Object> ABSENT =
      Map.ofEntries(
          Map.entry(boolean.class, false),
          Map.entry(int.class, 0),
          Map.entry(long.class, 0L),
          Map.entry(String.class, ""),
          Map.entry(BytePath.class, BytePath.EMPTY),
          Map.entry(Optional.class, Optional.empty()),
          Map.entry(List.class, List.of()),
          Map.entry(Map.class, Map.of()));

  private OptionsCodec() {}

  public static void write(MountOptions options, OutputStream stream) throws IOException {
    try (JsonGenerator out = JSON.createGenerator(stream)) {
      writeValue(options, out);
    } catch (ReflectiveOperationException e) {
      throw new IllegalStateException("the options must be public records", e);
    }
  }

  public static MountOptions read(InputStream stream) throws IOException {
    // From bytes, so that closing the parser doesn't close standard input.
    try (JsonParser in = JSON.createParser(stream.readAllBytes())) {
      if (in.nextToken() != JsonToken.START_OBJECT) {
        throw new IOException("the mount's options are missing");
      }
      return fromFields(parseObject(in));
    }
  }

  /** The values are those of JSON: maps, lists, strings, numbers and booleans. */
  static MountOptions fromFields(Map<String, ?> fields) throws IOException {
    try {
      return (MountOptions) bindRecord(MountOptions.class, fields);
    } catch (ReflectiveOperationException | ClassCastException | IllegalArgumentException e) {
      throw new IOException("the mount's options are invalid", e);
    }
  }

  private static void writeValue(@Nullable Object value, JsonGenerator out)
      throws IOException, ReflectiveOperationException {
    switch (value) {
      case null -> out.writeNull();
      case Boolean flag -> out.writeBoolean(flag);
      case Integer number -> out.writeNumber(number);
      case Long number -> out.writeNumber(number);
      case Duration duration -> out.writeNumber(duration.toMillis());
      case BytePath path -> out.writeString(path.text());
      case Enum<?> constant -> out.writeString(constant.name());
      case String _, Address _, Rule _ -> out.writeString(value.toString());
      case Optional<?> optional -> writeValue(optional.orElse(null), out);
      case List<?> list -> {
        out.writeStartArray();
        for (Object element : list) {
          writeValue(element, out);
        }
        out.writeEndArray();
      }
      case Map<?, ?> map -> {
        out.writeStartObject();
        for (Map.Entry<?, ?> entry : map.entrySet()) {
          out.writeFieldName((String) entry.getKey());
          writeValue(entry.getValue(), out);
        }
        out.writeEndObject();
      }
      case Record record -> {
        out.writeStartObject();
        for (RecordComponent component : record.getClass().getRecordComponents()) {
          out.writeFieldName(component.getName());
          writeValue(component.getAccessor().invoke(record), out);
        }
        out.writeEndObject();
      }
      default -> throw new IllegalArgumentException("an option can't be a " + value.getClass());
    }
  }

  private static Map<String, Object> parseObject(JsonParser in) throws IOException {
    Map<String, Object> fields = new HashMap<>();
    for (String name = in.nextFieldName(); name != null; name = in.nextFieldName()) {
      if (in.nextToken() != JsonToken.VALUE_NULL) {
        fields.put(name, parseValue(in));
      }
    }
    return fields;
  }

  private static Object parseValue(JsonParser in) throws IOException {
    return switch (in.currentToken()) {
      case START_OBJECT -> parseObject(in);
      case START_ARRAY -> {
        List<Object> elements = new ArrayList<>();
        while (in.nextToken() != JsonToken.END_ARRAY) {
          elements.add(parseValue(in));
        }
        yield elements;
      }
      case VALUE_STRING -> in.getText();
      case VALUE_TRUE, VALUE_FALSE -> in.getBooleanValue();
      default -> in.getLongValue();
    };
  }

  private static Object bindRecord(Class<?> type, Map<?, ?> fields)
      throws ReflectiveOperationException {
    RecordComponent[] components = type.getRecordComponents();
    Class<?>[] types = new Class<?>[components.length];
    @Nullable Object[] values = new Object[components.length];
    for (int i = 0; i < components.length; i++) {
      types[i] = components[i].getType();
      Object field = fields.get(components[i].getName());
      values[i] =
          field == null ? ABSENT.get(types[i]) : bind(components[i].getGenericType(), field);
    }
    return type.getConstructor(types).newInstance(values);
  }

  private static Object bind(Type type, Object value) throws ReflectiveOperationException {
    if (type instanceof ParameterizedType container) {
      return bindContainer(container, value);
    }
    Class<?> target = (Class<?>) type;
    if (target == int.class || target == Integer.class) {
      return Math.toIntExact((Long) value);
    } else if (target == Duration.class) {
      return Duration.ofMillis((Long) value);
    } else if (target == BytePath.class) {
      return BytePath.of((String) value);
    } else if (target == Address.class) {
      return Address.parse((String) value);
    } else if (target == Rule.class) {
      return Rule.parse((String) value);
    } else if (target.isEnum()) {
      return requireNonNull(target.getField((String) value).get(null));
    }
    return target.isRecord() ? bindRecord(target, (Map<?, ?>) value) : value;
  }

  private static Object bindContainer(ParameterizedType type, Object value)
      throws ReflectiveOperationException {
    Type[] arguments = type.getActualTypeArguments();
    if (type.getRawType().equals(Optional.class)) {
      return Optional.of(bind(arguments[0], value));
    }
    if (type.getRawType().equals(List.class)) {
      List<Object> elements = new ArrayList<>();
      for (Object element : (List<?>) value) {
        elements.add(bind(arguments[0], element));
      }
      return List.copyOf(elements);
    }
    Map<Object, Object> entries = new HashMap<>();
    for (Map.Entry<?, ?> entry : ((Map<?, ?>) value).entrySet()) {
      entries.put(entry.getKey(), bind(arguments[1], entry.getValue()));
    }
    return Map.copyOf(entries);
  }
}
