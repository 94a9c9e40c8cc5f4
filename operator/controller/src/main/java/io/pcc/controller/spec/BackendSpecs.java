package io.pcc.controller.spec;

import static io.pcc.crds.InvalidInputException.inField;
import static io.pcc.crds.InvalidInputException.quote;
import static java.util.Objects.requireNonNullElse;

import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Quantities;
import io.pcc.crds.TrustedDirectories;
import io.pcc.crds.api.Eviction;
import io.pcc.crds.api.LogLevel;
import io.pcc.crds.api.OriginSpec;
import io.pcc.crds.api.PccBackendSpec;
import io.pcc.crds.origin.OriginCodes;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleMode;
import io.pcc.proto.fleet.BackendPlan;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Converts a backend's spec to a plan, and validates what the CRD's schema can't. */
public final class BackendSpecs {
  private static final Pattern NAMESPACE =
      Pattern.compile("\\*|[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?");
  private static final int MAX_QUOTAS = 1000;

  private BackendSpecs() {}

  /**
   * The part of a plan that depends only on the spec.
   *
   * @throws InvalidInputException naming the first invalid field
   */
  public static BackendPlan settings(PccBackendSpec spec, List<String> hostRoots) {
    List<String> caches = inField("cache.paths", () -> cachePaths(spec.cache().paths(), hostRoots));
    OriginSpec.HostPath hostPath = spec.origin().hostPath();
    if (hostPath != null) {
      String origin =
          inField("origin.hostPath.path", () -> SpecPaths.onHost(hostPath.path(), hostRoots));
      if (caches.stream().anyMatch(cache -> SpecPaths.under(cache, origin).isPresent())) {
        throw new InvalidInputException(
            "spec.cache.paths: the cache is inside the origin; keep them apart");
      }
    }
    String headroom = spec.cache().headroom();
    OriginSpec.Nfs nfs = spec.origin().nfs();
    if (nfs != null) {
      inField("origin.nfs.path", () -> SpecPaths.absolute(nfs.path()));
    }
    String size = spec.cache().size();
    BackendPlan.Builder plan = BackendPlan.newBuilder();
    RemoteSpecs.planOf(spec.origin()).ifPresent(plan::setRemote);
    return plan.setCachePath(caches.getFirst())
        .addAllMoreCachePaths(caches.subList(1, caches.size()))
        .setRequireMount(Boolean.TRUE.equals(spec.cache().requireMount()))
        .setHeadroomBytes(
            headroom == null ? 0 : inField("cache.headroom", () -> Quantities.cacheSize(headroom)))
        .setSyncAtOrigin(spec.durability().equals("Origin"))
        .setOffline(spec.refusesChanges() && Boolean.TRUE.equals(spec.offline()))
        .setScrubEveryMillis(
            inField(
                    "scrubEvery",
                    () -> Quantities.interval(requireNonNullElse(spec.scrubEvery(), "7d")))
                .toMillis())
        .setScrubBytesPerSecond(
            bandwidth("scrubBandwidth", requireNonNullElse(spec.scrubBandwidth(), "200Mi")))
        .setCacheBytes(
            size == null ? Long.MAX_VALUE : inField("cache.size", () -> Quantities.cacheSize(size)))
        .setRestoreAfterMillis(millis("restoreAfter", spec.restoreAfter()))
        .setRestoreEveryMillis(millis("restoreEvery", spec.restoreEvery()))
        .setRevalidateMillis(millis("revalidate", spec.revalidate()))
        .putAllRevalidateUnderMillis(inField("revalidateUnder", () -> revalidateUnder(spec)))
        .setLeaseWaitMillis(
            inField("leaseWait", () -> Quantities.leaseWait(spec.leaseWait())).toMillis())
        .setPassthrough(spec.passthrough())
        .setReadOnly(spec.refusesChanges())
        .addAllAllowedNamespaces(
            inField(
                "allowedNamespaces",
                () -> allowedNamespaces(spec).stream().map(BackendSpecs::namespace).toList()))
        .addAllBypass(inField("bypass", () -> bypass(spec)))
        .setColdAfterMillis(
            inField(
                    "coldAfter",
                    () -> Quantities.interval(requireNonNullElse(spec.coldAfter(), "Never")))
                .toMillis())
        .putAllQuotas(inField("quotas", () -> quotas(spec)))
        .setWarmupBytesPerSecond(bandwidth("warmupBandwidth", spec.warmupBandwidth()))
        .setRestoreBytesPerSecond(bandwidth("restoreBandwidth", spec.restoreBandwidth()))
        .setAccessLog(Boolean.TRUE.equals(spec.accessLog()))
        .setEviction(eviction(spec))
        .setReadAheadBytes(
            inField(
                "readAheadMemory",
                () ->
                    Quantities.readAheadMemory(requireNonNullElse(spec.readAheadMemory(), "64Mi"))))
        .setSharing(sharing(spec))
        .setLogLevel(logLevel(spec))
        .addAllSameOrigin(
            inField(
                "sameOrigin",
                () -> OriginCodes.check(requireNonNullElse(spec.sameOrigin(), List.<String>of()))))
        .build();
  }

  public static List<String> allowedNamespaces(PccBackendSpec spec) {
    OriginSpec.Claim claim = spec.origin().persistentVolumeClaim();
    return spec.allowedNamespaces() != null
        ? spec.allowedNamespaces()
        : claim == null ? List.of() : List.of(claim.namespace());
  }

  private static List<String> cachePaths(List<String> given, List<String> hostRoots) {
    Quantities.checkCachePathCount(given.size());
    List<String> paths = new ArrayList<>();
    for (String each : given) {
      String path = SpecPaths.onHost(each, hostRoots);
      if (paths.stream().anyMatch(other -> SpecPaths.overlap(path, other))) {
        throw new InvalidInputException(
            quote(each) + " overlaps another of them; give each disk once");
      }
      paths.add(path);
    }
    return paths;
  }

  private static List<String> bypass(PccBackendSpec spec) {
    return requireNonNullElse(spec.bypass(), List.<String>of()).stream()
        .map(text -> Rule.parse(text, RuleMode.BYPASS).match())
        .distinct()
        .sorted()
        .toList();
  }

  private static Map<String, Long> revalidateUnder(PccBackendSpec spec) {
    Map<String, String> given = requireNonNullElse(spec.revalidateUnder(), Map.of());
    Map<String, Long> millis = new TreeMap<>();
    TrustedDirectories.toMap(
            given.entrySet().stream()
                .map(each -> TrustedDirectories.parse(each.getKey(), each.getValue()))
                .toList())
        .forEach((directory, time) -> millis.put(directory, time.toMillis()));
    return millis;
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

  private static BackendPlan.Eviction eviction(PccBackendSpec spec) {
    return switch (requireNonNullElse(spec.cache().eviction(), Eviction.FREQUENCY)) {
      case FREQUENCY -> BackendPlan.Eviction.EVICTION_FREQUENCY;
      case LRU -> BackendPlan.Eviction.EVICTION_LRU;
      case RANDOM -> BackendPlan.Eviction.EVICTION_RANDOM;
    };
  }

  private static BackendPlan.LogLevel logLevel(PccBackendSpec spec) {
    return switch (requireNonNullElse(spec.logLevel(), LogLevel.INFO)) {
      case ERROR -> BackendPlan.LogLevel.LOG_LEVEL_ERROR;
      case WARNING -> BackendPlan.LogLevel.LOG_LEVEL_WARNING;
      case INFO -> BackendPlan.LogLevel.LOG_LEVEL_INFO;
      case DEBUG -> BackendPlan.LogLevel.LOG_LEVEL_DEBUG;
    };
  }

  private static BackendPlan.Sharing sharing(PccBackendSpec spec) {
    if (!Boolean.TRUE.equals(spec.peers())) {
      return BackendPlan.Sharing.SHARING_NONE;
    }
    return Boolean.TRUE.equals(spec.singleCopy())
        ? BackendPlan.Sharing.SHARING_SINGLE_COPY
        : BackendPlan.Sharing.SHARING_PEERS;
  }

  private static long bandwidth(String name, @Nullable String text) {
    return text == null ? 0 : inField(name, () -> Quantities.bandwidth(text));
  }

  private static String namespace(String name) {
    if (!NAMESPACE.matcher(name).matches()) {
      throw new InvalidInputException(quote(name) + " is neither the name of a namespace nor *");
    }
    return name;
  }

  private static long millis(String name, String text) {
    return inField(name, () -> Quantities.duration(text)).toMillis();
  }
}
