package io.pcc.controller.webhook;

import static io.pcc.crds.InvalidInputException.quote;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Names;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Reads a pod's annotations. {@code pcc.io/cache} is a list of {@code VOLUME} or {@code
 * VOLUME=BACKEND}.
 */
final class CacheAnnotation {
  private static final List<String> JOB_ANNOTATIONS =
      List.of(Names.ATTACH_ANNOTATION, Names.ON_EXIT_ANNOTATION, Names.WARMUP_ANNOTATION);
  private static final int MAX_CHARS = 4096;
  private static final Pattern ENTRY =
      Pattern.compile("([a-z0-9][-a-z0-9]{0,62})(?:=([a-z0-9][-.a-z0-9]{0,62}))?");

  /** If no backend is given, the backend whose origin is the volume is used. */
  record Entry(String volume, Optional<String> backend) {}

  private CacheAnnotation() {}

  /** Empty if the pod has no PCC annotation. */
  static List<Entry> read(JsonNode pod) {
    JsonNode annotations = pod.path("metadata").path("annotations");
    annotations
        .fieldNames()
        .forEachRemaining(
            key -> {
              if (JOB_ANNOTATIONS.contains(key)) {
                if (!annotations.has(Names.CACHE_ANNOTATION)) {
                  throw new InvalidInputException(
                      "the annotation " + key + " needs " + Names.CACHE_ANNOTATION + " beside it");
                }

              } else if (key.startsWith(Names.PCC + "/") && !key.equals(Names.CACHE_ANNOTATION)) {
                throw new InvalidInputException(
                    "there is no annotation "
                        + quote(key)
                        + "; "
                        + Names.CACHE_ANNOTATION
                        + " names the volumes to cache, and the others are "
                        + String.join(", ", JOB_ANNOTATIONS));
              }
            });

    return annotations.has(Names.CACHE_ANNOTATION)
        ? parse(annotations.path(Names.CACHE_ANNOTATION).asText())
        : List.of();
  }

  static InvalidInputException invalid(String message) {
    return new InvalidInputException(Names.CACHE_ANNOTATION + ": " + message);
  }

  private static List<Entry> parse(String text) {
    if (text.length() > MAX_CHARS) {
      throw invalid("it has at most " + MAX_CHARS + " characters");
    }
    Map<String, Entry> entries = new LinkedHashMap<>();
    for (String item : text.split(",", -1)) {
      Matcher entry = ENTRY.matcher(item.strip());
      if (!entry.matches()) {
        throw invalid(
            "expected VOLUME or VOLUME=BACKEND, with commas between them, found " + quote(item));
      }
      if (entries.put(
              entry.group(1), new Entry(entry.group(1), Optional.ofNullable(entry.group(2))))
          != null) {
        throw invalid("it names the volume " + entry.group(1) + " twice");
      }
    }
    return List.copyOf(entries.values());
  }
}
