package io.pcc.crds.api;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.annotation.JsonClassDescription;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.fasterxml.jackson.dataformat.yaml.YAMLGenerator;
import com.fasterxml.jackson.dataformat.yaml.YAMLMapper;
import io.fabric8.crd.generator.annotation.AdditionalPrinterColumn;
import io.fabric8.kubernetes.api.model.HasMetadata;
import java.io.IOException;
import java.lang.reflect.ParameterizedType;
import java.lang.reflect.Type;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The chart's CRDs match the classes, and accept everything that the released CRDs accepted. */
class CrdTest {
  private static final ObjectMapper YAML =
      YAMLMapper.builder()
          .disable(YAMLGenerator.Feature.WRITE_DOC_START_MARKER)
          .disable(YAMLGenerator.Feature.SPLIT_LINES)
          .enable(YAMLGenerator.Feature.MINIMIZE_QUOTES)
          .build();
  private static final String SCHEMA = "/spec/versions/0/schema/openAPIV3Schema";
  private static final List<String> UPPER_BOUNDS = List.of("maxLength", "maxItems", "maximum");
  private static final List<String> LOWER_BOUNDS = List.of("minLength", "minItems", "minimum");

  @ParameterizedTest
  @ValueSource(classes = {PccBackend.class, CacheRule.class, CacheWarmup.class})
  void theChartHasTheCrdOfTheClass(Class<?> kind) throws IOException {
    String generated =
        "# Made from the classes in crds/; see docs/testing.md.\n"
            + YAML.writeValueAsString(generated(kind));
    if (Boolean.getBoolean("crds.write")) {
      Files.writeString(committed(kind), generated);
    }
    assertThat(committed(kind))
        .as("run ./run-tests quick -Dtest=CrdTest -Dcrds.write")
        .hasContent(generated);
  }

  @ParameterizedTest
  @ValueSource(classes = {PccBackend.class, CacheRule.class, CacheWarmup.class})
  void theCrdTakesAllThatAReleasedOneDid(Class<?> kind) throws IOException {
    List<Path> releases;
    try (Stream<Path> folders = Files.list(Path.of("src/test/resources/released"))) {
      releases = folders.toList();
    }
    assertThat(releases).isNotEmpty();
    for (Path release : releases) {
      JsonNode old = YAML.readTree(release.resolve(committed(kind).getFileName()).toFile());
      assertThat(generated(kind).at("/spec/names")).isEqualTo(old.at("/spec/names"));
      assertThat(generated(kind).at("/spec/scope")).isEqualTo(old.at("/spec/scope"));
      assertThat(breaks("", old.at(SCHEMA), generated(kind).at(SCHEMA)))
          .as("against %s", release)
          .isEmpty();
    }
  }

  @Test
  void eachKindOfBreakIsNamedWithItsField() throws IOException {
    JsonNode old = generated(CacheRule.class).at(SCHEMA);
    ObjectNode changed = old.deepCopy();
    changed.withObject("/properties/spec/properties").remove("backend");
    changed.withObject("/properties/spec/properties/match").put("maxLength", 10);
    changed.withObject("/properties/spec/properties/priority").put("type", "string");
    changed.withArray("/properties/spec/properties/mode/enum").remove(0);
    changed.withArray("/properties/spec/required").add("mode");
    changed
        .withObject("/properties/status/properties/conditions/items/properties")
        .remove("reason");
    assertThat(breaks("", old, changed))
        .containsExactlyInAnyOrder(
            ".spec.backend is gone",
            ".spec.match: maxLength",
            ".spec.priority: type",
            ".spec.mode: enum",
            ".spec: required",
            ".status.conditions[].reason is gone");
  }

  @ParameterizedTest
  @ValueSource(classes = {PccBackend.class, CacheRule.class, CacheWarmup.class})
  void everyFieldIsDescribed(Class<?> kind) throws IOException {
    assertThat(
            generated(kind).at(SCHEMA).findValues("properties").stream()
                .flatMap(CrdTest::fieldsUnder))
        .isNotEmpty()
        .allSatisfy(
            field -> assertThat(field.getValue().has("description")).as(field.getKey()).isTrue());
  }

  private static Stream<Map.Entry<String, JsonNode>> fieldsUnder(JsonNode properties) {
    return properties
        .propertyStream()
        .flatMap(
            field ->
                Stream.concat(
                    Stream.of(field),
                    field.getValue().findValues("properties").stream()
                        .flatMap(CrdTest::fieldsUnder)));
  }

  private static List<String> breaks(String field, JsonNode old, JsonNode now) {
    if (now.isMissingNode()) {
      return List.of(field + " is gone");
    }
    List<String> found = new ArrayList<>();
    Stream.of(
            Stream.of("type", "default", "pattern")
                .filter(
                    key ->
                        now.has(key)
                            ? !now.get(key).equals(old.get(key))
                            : old.has(key) && !key.equals("pattern")),
            UPPER_BOUNDS.stream()
                .filter(
                    key ->
                        now.has(key)
                            && now.get(key).asDouble() < old.path(key).asDouble(Double.MAX_VALUE)),
            LOWER_BOUNDS.stream()
                .filter(
                    key ->
                        now.has(key)
                            && now.get(key).asDouble() > old.path(key).asDouble(-Double.MAX_VALUE)),
            Stream.of("enum")
                .filter(
                    key -> now.has(key) && !(old.has(key) && hasAll(now.get(key), old.get(key)))),
            Stream.of("required").filter(key -> !hasAll(old.path(key), now.path(key))))
        .flatMap(keys -> keys)
        .forEach(key -> found.add(field + ": " + key));
    old.path("properties")
        .forEachEntry(
            (name, child) ->
                found.addAll(breaks(field + "." + name, child, now.path("properties").path(name))));
    for (String inner : List.of("items", "additionalProperties")) {
      if (old.has(inner)) {
        found.addAll(breaks(field + "[]", old.get(inner), now.path(inner)));
      }
    }
    return found;
  }

  private static boolean hasAll(JsonNode whole, JsonNode part) {
    return whole.valueStream().toList().containsAll(part.valueStream().toList());
  }

  /**
   * The generator's output, with what it leaves out: the order of the columns, and the descriptions
   * of classes.
   */
  private static JsonNode generated(Class<?> kind) throws IOException {
    JsonNode crd =
        YAML.readTree(
            Path.of("target/crds", HasMetadata.getPlural(kind) + ".pcc.io-v1.yml").toFile());
    ArrayNode columns = crd.withArray("/spec/versions/0/additionalPrinterColumns");
    List<String> order =
        Stream.of(kind.getAnnotationsByType(AdditionalPrinterColumn.class))
            .map(AdditionalPrinterColumn::name)
            .toList();
    List<JsonNode> sorted =
        columns
            .valueStream()
            .sorted(Comparator.comparingInt(column -> order.indexOf(column.path("name").asText())))
            .toList();
    columns.removeAll().addAll(sorted);
    Type[] parts = ((ParameterizedType) kind.getGenericSuperclass()).getActualTypeArguments();
    Map.of(
            "",
            kind,
            "/properties/spec",
            (Class<?>) parts[0],
            "/properties/status",
            (Class<?>) parts[1])
        .forEach(
            (path, type) ->
                crd.withObject(SCHEMA + path)
                    .put("description", type.getAnnotation(JsonClassDescription.class).value()));
    return crd;
  }

  private static Path committed(Class<?> kind) {
    return Path.of("../charts/pcc/crds", HasMetadata.getPlural(kind) + ".yaml");
  }
}
