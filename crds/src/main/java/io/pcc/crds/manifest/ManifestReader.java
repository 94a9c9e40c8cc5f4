package io.pcc.crds.manifest;

import static io.pcc.crds.InvalidInputException.quote;

import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Names;
import io.pcc.crds.Quantities;
import io.pcc.crds.TrustedDirectories;
import io.pcc.crds.api.Eviction;
import io.pcc.crds.api.LogLevel;
import io.pcc.crds.origin.OriginCodes;
import io.pcc.crds.rule.Fill;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleMode;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.BiFunction;
import org.jspecify.annotations.Nullable;

/** Collects the resources of one file, which must all refer to the same backend. */
final class ManifestReader {
  private record PrioritizedRule(int priority, Rule rule) {}

  private final List<PrioritizedRule> rules = new ArrayList<>();
  private @Nullable BackendSpec backend;
  private @Nullable String backendName;

  Manifest read(List<YamlValue> documents) {
    for (YamlValue document : documents) {
      if (document.require("kind").text().equals("List")) {
        document.require("items").items().forEach(this::resource);
      } else {
        resource(document);
      }
    }
    if (backend == null && rules.isEmpty()) {
      throw new InvalidInputException("the file holds no PccBackend and no CacheRule");
    }
    return new Manifest(
        backend == null ? BackendSpec.EMPTY : backend,
        rules.stream()
            .sorted(Comparator.comparingInt(PrioritizedRule::priority).reversed())
            .map(PrioritizedRule::rule)
            .toList());
  }

  private void resource(YamlValue resource) {
    YamlValue kind = resource.require("kind");
    boolean isBackend = kind.text().equals("PccBackend");
    if (!isBackend && !kind.text().equals("CacheRule")) {
      if (!kind.text().equals("CacheWarmup")
          && resource
              .get("apiVersion")
              .filter(version -> version.text().startsWith("pcc.io/"))
              .isPresent()) {
        throw kind.error("expected PccBackend or CacheRule, found " + quote(kind.text()));
      }
      return;
    }
    YamlValue version = resource.require("apiVersion");
    if (!version.text().equals(Names.API_VERSION)) {
      throw version.error("expected " + Names.API_VERSION + ", found " + quote(version.text()));
    }
    resource.allowOnly("apiVersion", "kind", "metadata", "spec", "status");
    if (isBackend) {
      resource
          .get("metadata")
          .flatMap(metadata -> metadata.get("name"))
          .ifPresent(this::requireSameBackend);
      backend(resource.require("spec"));
    } else {
      rule(resource.require("spec"));
    }
  }

  private void backend(YamlValue spec) {
    if (backend != null) {
      throw spec.error("a mount serves one PccBackend, and this is the second");
    }
    spec.allowOnly(
        "origin",
        "cache",
        "nodeSelector",
        "allowedNamespaces",
        "restoreAfter",
        "restoreEvery",
        "revalidate",
        "revalidateUnder",
        "passthrough",
        "readOnly",
        "leaseWait",
        "durability",
        "bypass",
        "coldAfter",
        "quotas",
        "warmupBandwidth",
        "restoreBandwidth",
        "accessLog",
        "offline",
        "scrubEvery",
        "scrubBandwidth",
        "readAheadMemory",
        "peers",
        "singleCopy",
        "sameOrigin",
        "logLevel");
    for (YamlValue bypass : spec.get("bypass").map(YamlValue::items).orElse(List.of())) {
      rules.add(new PrioritizedRule(0, bypass.as(text -> Rule.parse(text, RuleMode.BYPASS))));
    }
    Optional<YamlValue> cache =
        spec.get("cache")
            .map(value -> value.allowOnly("paths", "size", "headroom", "requireMount", "eviction"));
    backend =
        new BackendSpec(
            cache.flatMap(value -> value.get("paths")).map(ManifestReader::paths).orElse(List.of()),
            cache.flatMap(value -> value.get("size")).map(value -> value.as(Quantities::cacheSize)),
            cache
                .flatMap(value -> value.get("headroom"))
                .map(value -> value.as(Quantities::cacheSize)),
            cache.flatMap(value -> value.get("requireMount")).map(YamlValue::asBoolean),
            duration(spec, "restoreAfter"),
            duration(spec, "restoreEvery"),
            duration(spec, "revalidate"),
            spec.get("passthrough").map(YamlValue::asBoolean),
            spec.get("readOnly").map(YamlValue::asBoolean),
            spec.get("durability").map(ManifestReader::syncsAtOrigin),
            spec.get("offline").map(YamlValue::asBoolean),
            spec.get("leaseWait").map(value -> value.as(Quantities::leaseWait)),
            spec.get("coldAfter").map(value -> value.as(Quantities::interval)),
            spec.get("warmupBandwidth").map(value -> value.as(Quantities::bandwidth)),
            spec.get("restoreBandwidth").map(value -> value.as(Quantities::bandwidth)),
            spec.get("scrubEvery").map(value -> value.as(Quantities::interval)),
            spec.get("scrubBandwidth").map(value -> value.as(Quantities::bandwidth)),
            spec.get("accessLog").map(YamlValue::asBoolean),
            cache.flatMap(value -> value.get("eviction")).map(ManifestReader::eviction),
            spec.get("readAheadMemory").map(value -> value.as(Quantities::readAheadMemory)),
            spec.get("peers").map(YamlValue::asBoolean),
            spec.get("singleCopy").map(YamlValue::asBoolean),
            spec.get("origin").flatMap(RemoteReader::read),
            spec.get("sameOrigin").map(YamlValue::items).orElse(List.of()).stream()
                .map(code -> code.as(OriginCodes::check))
                .toList(),
            spec.get("logLevel").map(ManifestReader::logLevel),
            spec.get("revalidateUnder").map(ManifestReader::revalidateUnder).orElse(Map.of()));
  }

  private void rule(YamlValue spec) {
    spec.allowOnly("backend", "match", "mode", "priority", "coldAfter", "fill", "blockSize");
    spec.get("backend").ifPresent(this::requireSameBackend);
    Optional<RuleMode> mode = spec.get("mode").map(ManifestReader::mode);
    YamlValue match = spec.require("match");
    Rule rule =
        match.as(text -> mode.isPresent() ? Rule.parse(text, mode.get()) : Rule.parse(text));
    if (rule.mode() == RuleMode.BYPASS) {
      throw match.error("a bypass rule belongs in the PccBackend's spec.bypass");
    }
    rule = with(rule, spec.get("coldAfter"), Rule::withColdAfter);
    rule = with(rule, spec.get("fill"), (base, kind) -> base.withFill(fill(kind)));
    rule = with(rule, spec.get("blockSize"), Rule::withBlockSize);
    rules.add(
        new PrioritizedRule(spec.get("priority").map(ManifestReader::priority).orElse(0), rule));
  }

  private static Rule with(
      Rule rule, Optional<YamlValue> field, BiFunction<Rule, String, Rule> change) {
    return field.map(value -> value.as(text -> change.apply(rule, text))).orElse(rule);
  }

  private void requireSameBackend(YamlValue name) {
    if (backendName != null && !backendName.equals(name.text())) {
      throw name.error(
          "a mount serves one backend, but the file names "
              + quote(backendName)
              + " and "
              + quote(name.text()));
    }
    backendName = name.text();
  }

  private static Optional<Duration> duration(YamlValue spec, String name) {
    return spec.get(name).map(value -> value.as(Quantities::duration));
  }

  private static Map<String, Duration> revalidateUnder(YamlValue times) {
    List<Map.Entry<String, Duration>> entries =
        times.fields().entrySet().stream()
            .map(
                field ->
                    field.getValue().as(time -> TrustedDirectories.parse(field.getKey(), time)))
            .toList();
    try {
      return TrustedDirectories.toMap(entries);
    } catch (InvalidInputException e) {
      throw times.error(String.valueOf(e.getMessage()));
    }
  }

  private static List<String> paths(YamlValue paths) {
    List<String> texts = paths.items().stream().map(YamlValue::text).toList();
    try {
      Quantities.checkCachePathCount(texts.size());
    } catch (InvalidInputException e) {
      throw paths.error(String.valueOf(e.getMessage()));
    }
    return texts;
  }

  private static boolean syncsAtOrigin(YamlValue durability) {
    return switch (durability.text()) {
      case "Node" -> false;
      case "Origin" -> true;
      default ->
          throw durability.error("expected Node or Origin, found " + quote(durability.text()));
    };
  }

  private static RuleMode mode(YamlValue mode) {
    return switch (mode.text()) {
      case "ReadOnly" -> RuleMode.READ_ONLY;
      case "ReadWrite" -> RuleMode.READ_WRITE;
      case "None" -> RuleMode.NONE;
      default ->
          throw mode.error("expected ReadOnly, ReadWrite or None, found " + quote(mode.text()));
    };
  }

  private static Fill.Kind fill(String kind) {
    return switch (kind) {
      case "Auto" -> Fill.Kind.AUTO;
      case "Whole" -> Fill.Kind.WHOLE;
      case "Blocks" -> Fill.Kind.BLOCKS;
      case "Exact" -> Fill.Kind.EXACT;
      default ->
          throw new InvalidInputException(
              "expected Auto, Whole, Blocks or Exact, found " + quote(kind));
    };
  }

  private static Eviction eviction(YamlValue policy) {
    return switch (policy.text()) {
      case "Frequency" -> Eviction.FREQUENCY;
      case "LRU" -> Eviction.LRU;
      case "Random" -> Eviction.RANDOM;
      default ->
          throw policy.error("expected Frequency, LRU or Random, found " + quote(policy.text()));
    };
  }

  private static LogLevel logLevel(YamlValue level) {
    return switch (level.text()) {
      case "Error" -> LogLevel.ERROR;
      case "Warning" -> LogLevel.WARNING;
      case "Info" -> LogLevel.INFO;
      case "Debug" -> LogLevel.DEBUG;
      default ->
          throw level.error("expected Error, Warning, Info or Debug, found " + quote(level.text()));
    };
  }

  private static int priority(YamlValue priority) {
    if (!priority.text().matches("[-+]?\\d{1,9}")) {
      throw priority.error("expected a whole number, found " + quote(priority.text()));
    }
    return Integer.parseInt(priority.text());
  }
}
