package io.pcc.controller.spec;

import static io.pcc.crds.InvalidInputException.quote;
import static java.util.Objects.requireNonNullElse;

import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Quantities;
import io.pcc.crds.api.OriginSpec;
import io.pcc.crds.api.PccBackendSpec;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleMode;
import io.pcc.proto.fleet.BackendPlan;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.Supplier;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Checks what the CRD's schema can't. */
public final class BackendSpecs {
  private static final Pattern NAMESPACE =
      Pattern.compile("\\*|[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?");
  private static final int MAX_PATH_CHARS = 3000;
  private static final int MAX_QUOTAS = 1000;

  private BackendSpecs() {}

  /**
   * The part of a plan that the spec alone decides.
   *
   * @throws InvalidInputException with the field of the first mistake
   */
  public static BackendPlan settings(PccBackendSpec spec, List<String> hostRoots) {
    String cache = field("cache.paths", () -> onHost(spec.cache().paths().getFirst(), hostRoots));
    OriginSpec.HostPath hostPath = spec.origin().hostPath();
    if (hostPath != null) {
      if (under(cache, field("origin.hostPath.path", () -> onHost(hostPath.path(), hostRoots)))
          .isPresent()) {
        throw new InvalidInputException(
            "spec.cache.paths: the cache is inside the origin; keep them apart");
      }
    }
    OriginSpec.Nfs nfs = spec.origin().nfs();
    if (nfs != null) {
      field("origin.nfs.path", () -> absolute(nfs.path()));
    }
    String size = spec.cache().size();
    return BackendPlan.newBuilder()
        .setCachePath(cache)
        .setCacheBytes(
            size == null ? Long.MAX_VALUE : field("cache.size", () -> Quantities.cacheSize(size)))
        .setRestoreAfterMillis(millis("restoreAfter", spec.restoreAfter()))
        .setRestoreEveryMillis(millis("restoreEvery", spec.restoreEvery()))
        .setRevalidateMillis(millis("revalidate", spec.revalidate()))
        .setLeaseWaitMillis(
            field("leaseWait", () -> Quantities.leaseWait(spec.leaseWait())).toMillis())
        .setPassthrough(spec.passthrough())
        .setReadOnly(spec.readOnly())
        .addAllAllowedNamespaces(
            field(
                "allowedNamespaces",
                () -> allowedNamespaces(spec).stream().map(BackendSpecs::namespace).toList()))
        .addAllBypass(field("bypass", () -> bypass(spec)))
        .setColdAfterMillis(
            field(
                    "coldAfter",
                    () -> Quantities.coldAfter(requireNonNullElse(spec.coldAfter(), "Never")))
                .toMillis())
        .putAllQuotas(field("quotas", () -> quotas(spec)))
        .setWarmupBytesPerSecond(bandwidth("warmupBandwidth", spec.warmupBandwidth()))
        .setRestoreBytesPerSecond(bandwidth("restoreBandwidth", spec.restoreBandwidth()))
        .setAccessLog(Boolean.TRUE.equals(spec.accessLog()))
        .build();
  }

  public static List<String> allowedNamespaces(PccBackendSpec spec) {
    OriginSpec.Claim claim = spec.origin().persistentVolumeClaim();
    return spec.allowedNamespaces() != null
        ? spec.allowedNamespaces()
        : claim == null ? List.of() : List.of(claim.namespace());
  }

  /** The path with no doubled or trailing slash. */
  public static String onHost(String path, List<String> hostRoots) {
    String clean = absolute(path);
    if (hostRoots.stream().noneMatch(root -> under(clean, absolute(root)).isPresent())) {
      throw new InvalidInputException(
          quote(path)
              + " is outside the chart's hostRoots "
              + hostRoots
              + "; add its folder to them with helm upgrade");
    }
    return clean;
  }

  /** What is left of a path under a directory, which is empty for the directory itself. */
  public static Optional<String> under(String path, String directory) {
    List<String> inner = names(path);
    List<String> outer = names(directory);
    return inner.size() >= outer.size()
            && inner.subList(0, outer.size()).equals(outer)
            && !inner.contains("..")
        ? Optional.of(String.join("/", inner.subList(outer.size(), inner.size())))
        : Optional.empty();
  }

  private static String absolute(String path) {
    if (!path.startsWith("/")
        || path.length() > MAX_PATH_CHARS
        || names(path).contains("..")
        || path.chars().anyMatch(Character::isISOControl)) {
      throw new InvalidInputException(
          quote(path)
              + " must be an absolute path of at most "
              + MAX_PATH_CHARS
              + " characters, with no '..' and no control character");
    }
    return "/" + String.join("/", names(path));
  }

  private static List<String> names(String path) {
    return Stream.of(path.split("/", -1))
        .filter(name -> !name.isEmpty() && !name.equals("."))
        .toList();
  }

  private static List<String> bypass(PccBackendSpec spec) {
    return requireNonNullElse(spec.bypass(), List.<String>of()).stream()
        .map(text -> Rule.parse(text, RuleMode.BYPASS).match())
        .distinct()
        .sorted()
        .toList();
  }

  private static Map<String, Long> quotas(PccBackendSpec spec) {
    Map<String, String> given = requireNonNullElse(spec.quotas(), Map.of());
    if (given.size() > MAX_QUOTAS) {
      throw new InvalidInputException("there are more than " + MAX_QUOTAS);
    }
    Map<String, Long> bytes = new TreeMap<>();
    given.forEach((name, size) -> bytes.put(namespace(name), Quantities.cacheSize(size)));
    return bytes;
  }

  private static long bandwidth(String name, @Nullable String text) {
    return text == null ? 0 : field(name, () -> Quantities.bandwidth(text));
  }

  private static String namespace(String name) {
    if (!NAMESPACE.matcher(name).matches()) {
      throw new InvalidInputException(quote(name) + " is neither the name of a namespace nor *");
    }
    return name;
  }

  private static long millis(String name, String text) {
    return field(name, () -> Quantities.duration(text)).toMillis();
  }

  private static <T> T field(String name, Supplier<T> reader) {
    try {
      return reader.get();
    } catch (InvalidInputException e) {
      throw new InvalidInputException("spec." + name + ": " + e.getMessage());
    }
  }
}
