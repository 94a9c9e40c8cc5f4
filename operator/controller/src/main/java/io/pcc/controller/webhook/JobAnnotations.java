package io.pcc.controller.webhook;

import static io.pcc.crds.InvalidInputException.quote;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Names;
import io.pcc.crds.rule.JobAttributes;
import io.pcc.crds.rule.PathPatterns;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/**
 * The annotations that say what to do when a pod starts and exits.
 *
 * @param attach the patterns for each volume, relative to its root
 * @param warmups the names of CacheWarmups
 */
record JobAnnotations(
    Map<String, List<String>> attach,
    long uid,
    long gid,
    boolean detachOnExit,
    List<String> warmups) {
  private static final int MAX_CHARS = 16_384;
  private static final int MAX_WARMUPS = 8;
  private static final Pattern NAME = Pattern.compile(Names.OBJECT_NAME);

  static JobAnnotations read(JsonNode pod, List<CacheAnnotation.Entry> cached) {
    JsonNode annotations = pod.path("metadata").path("annotations");
    return new JobAnnotations(
        patterns(annotations.path(Names.ATTACH_ANNOTATION), cached),
        idOf(pod, "runAsUser"),
        idOf(pod, "runAsGroup"),
        JobAttributes.detaches(
            Names.ON_EXIT_ANNOTATION, annotations.path(Names.ON_EXIT_ANNOTATION).asText("keep")),
        warmups(annotations.path(Names.WARMUP_ANNOTATION)));
  }

  /** The attributes for a volume whose root is this directory of its backend. */
  Map<String, String> attributesOf(String volume, String directory) {
    String prefix = directory.isEmpty() ? "" : PathPatterns.escape(directory) + "/";
    return new JobAttributes(
            attach.getOrDefault(volume, List.of()).stream()
                .map(pattern -> prefix + pattern)
                .toList(),
            uid,
            gid,
            detachOnExit)
        .write();
  }

  /**
   * A pattern applies to every cached volume, unless it starts with a volume's name and a colon.
   */
  private static Map<String, List<String>> patterns(
      JsonNode annotation, List<CacheAnnotation.Entry> cached) {
    Map<String, List<String>> byVolume = new HashMap<>();
    if (annotation.isMissingNode()) {
      return byVolume;
    }
    try {
      if (annotation.asText().length() > MAX_CHARS) {
        throw new InvalidInputException("it has at most " + MAX_CHARS + " characters");
      }
      List<String> texts = PathPatterns.split(annotation.asText());
      var _ = PathPatterns.parse(texts);
      List<String> volumes = cached.stream().map(CacheAnnotation.Entry::volume).toList();
      for (String text : texts) {
        Optional<String> named =
            volumes.stream().filter(volume -> text.startsWith(volume + ":")).findFirst();
        String pattern = named.map(volume -> text.substring(volume.length() + 1)).orElse(text);
        var _ = PathPatterns.parse(List.of(pattern));
        named
            .map(List::of)
            .orElse(volumes)
            .forEach(
                volume -> byVolume.computeIfAbsent(volume, _ -> new ArrayList<>()).add(pattern));
      }
      return byVolume;
    } catch (InvalidInputException e) {
      throw new InvalidInputException(Names.ATTACH_ANNOTATION + ": " + e.getMessage());
    }
  }

  private static List<String> warmups(JsonNode annotation) {
    List<String> names =
        annotation.isMissingNode()
            ? List.of()
            : Stream.of(annotation.asText().split(",", MAX_WARMUPS))
                .map(String::strip)
                .distinct()
                .toList();
    names.stream()
        .filter(name -> !NAME.matcher(name).matches())
        .findFirst()
        .ifPresent(
            name -> {
              throw new InvalidInputException(
                  Names.WARMUP_ANNOTATION
                      + ": expected the names of up to "
                      + MAX_WARMUPS
                      + " CacheWarmups, with commas between them, found "
                      + quote(name));
            });
    return names;
  }

  /** The first container's id, which defaults to the pod's. */
  private static long idOf(JsonNode pod, String field) {
    JsonNode spec = pod.path("spec");
    return spec.path("containers")
        .path(0)
        .path("securityContext")
        .path(field)
        .asLong(spec.path("securityContext").path(field).asLong());
  }
}
