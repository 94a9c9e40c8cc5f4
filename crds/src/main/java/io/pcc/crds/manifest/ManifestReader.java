package io.pcc.crds.manifest;

import static io.pcc.crds.InvalidInputException.quote;

import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Quantities;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleMode;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Gathers the resources of one file, which must all speak of one backend. */
final class ManifestReader {
  private static final String API_VERSION = "pcc.io/v1alpha1";

  private record Ranked(int priority, Rule rule) {}

  private final List<Ranked> rules = new ArrayList<>();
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
            .sorted(Comparator.comparingInt(Ranked::priority).reversed())
            .map(Ranked::rule)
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
    if (!version.text().equals(API_VERSION)) {
      throw version.error("expected " + API_VERSION + ", found " + quote(version.text()));
    }
    resource.allowOnly("apiVersion", "kind", "metadata", "spec", "status");
    if (isBackend) {
      resource
          .get("metadata")
          .flatMap(metadata -> metadata.get("name"))
          .ifPresent(this::sameBackend);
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
        "passthrough",
        "readOnly",
        "leaseWait",
        "durability",
        "bypass",
        "coldAfter",
        "quotas",
        "warmupBandwidth",
        "restoreBandwidth",
        "accessLog");
    spec.get("durability")
        .filter(value -> !value.text().equals("Node"))
        .ifPresent(
            value -> {
              throw value.error("only Node is supported, found " + quote(value.text()));
            });
    for (YamlValue bypass : spec.get("bypass").map(YamlValue::items).orElse(List.of())) {
      rules.add(new Ranked(0, bypass.as(text -> Rule.parse(text, RuleMode.BYPASS))));
    }
    Optional<YamlValue> cache = spec.get("cache").map(value -> value.allowOnly("paths", "size"));
    backend =
        new BackendSpec(
            cache.flatMap(value -> value.get("paths")).map(ManifestReader::onlyPath),
            cache.flatMap(value -> value.get("size")).map(value -> value.as(Quantities::cacheSize)),
            duration(spec, "restoreAfter"),
            duration(spec, "restoreEvery"),
            duration(spec, "revalidate"),
            spec.get("passthrough").map(YamlValue::asBoolean),
            spec.get("readOnly").map(YamlValue::asBoolean),
            spec.get("leaseWait").map(value -> value.as(Quantities::leaseWait)),
            spec.get("coldAfter").map(value -> value.as(Quantities::coldAfter)),
            spec.get("warmupBandwidth").map(value -> value.as(Quantities::bandwidth)),
            spec.get("restoreBandwidth").map(value -> value.as(Quantities::bandwidth)),
            spec.get("accessLog").map(YamlValue::asBoolean));
  }

  private void rule(YamlValue spec) {
    spec.allowOnly("backend", "match", "mode", "priority", "coldAfter");
    spec.get("backend").ifPresent(this::sameBackend);
    Optional<RuleMode> mode = spec.get("mode").map(ManifestReader::mode);
    YamlValue match = spec.require("match");
    Rule rule =
        match.as(text -> mode.isPresent() ? Rule.parse(text, mode.get()) : Rule.parse(text));
    if (rule.mode() == RuleMode.BYPASS) {
      throw match.error("a bypass rule belongs in the PccBackend's spec.bypass");
    }
    rules.add(
        new Ranked(
            spec.get("priority").map(ManifestReader::priority).orElse(0),
            spec.get("coldAfter").map(value -> value.as(rule::withColdAfter)).orElse(rule)));
  }

  private void sameBackend(YamlValue name) {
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

  private static String onlyPath(YamlValue paths) {
    if (paths.items().size() != 1) {
      throw paths.error("expected one path");
    }
    return paths.items().getFirst().text();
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

  private static int priority(YamlValue priority) {
    if (!priority.text().matches("[-+]?\\d{1,9}")) {
      throw priority.error("expected a whole number, found " + quote(priority.text()));
    }
    return Integer.parseInt(priority.text());
  }
}
