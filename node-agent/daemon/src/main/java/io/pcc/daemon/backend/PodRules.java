package io.pcc.daemon.backend;

import static java.util.Objects.requireNonNull;

import com.github.benmanes.caffeine.cache.Caffeine;
import com.github.benmanes.caffeine.cache.LoadingCache;
import io.pcc.cache.activity.Requester;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleSet;
import io.pcc.daemon.host.VolumeRegistry;
import io.pcc.fuse.sys.ProcessStatus;
import io.pcc.proto.fleet.RuleList;
import io.pcc.proto.fleet.StoredVolume;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.IntFunction;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/**
 * Finds a caller's rules: the cgroup identifies the pod, and the volume record gives its namespace.
 */
final class PodRules {
  static final RuleSet NONE = new RuleSet(List.of());

  /**
   * The systemd cgroup driver writes the dashes of a pod's UID as underscores. A static pod's UID
   * has no dashes.
   */
  private static final Pattern POD = Pattern.compile("pod([0-9a-f_-]{32,36})");

  private final LoadingCache<Integer, Optional<StoredVolume>> pods;

  PodRules(String backend, VolumeRegistry volumeRegistry) {
    pods =
        Caffeine.newBuilder()
            .maximumSize(4096)
            .expireAfterWrite(Duration.ofSeconds(1))
            .executor(Runnable::run)
            .build(
                pid ->
                    podsIn(ProcessStatus.cgroups(pid))
                        .flatMap(
                            uid ->
                                volumeRegistry
                                    .of(backend)
                                    .filter(volume -> volume.getPodUid().equals(uid)))
                        .findFirst());
  }

  /** A caller outside any pod, such as the kubelet, caches nothing. */
  IntFunction<Requester> resolver(Map<String, RuleList> texts, boolean caching) {
    Map<String, RuleSet> parsed = new HashMap<>();
    texts.forEach(
        (namespace, list) ->
            parsed.put(
                namespace, new RuleSet(list.getRulesList().stream().map(Rule::parse).toList())));
    return pid ->
        requireNonNull(pods.get(pid))
            .map(
                pod ->
                    new Requester(
                        caching ? parsed.getOrDefault(pod.getNamespace(), RuleSet.DEFAULT) : NONE,
                        pod.getNamespace(),
                        pod.getPodUid()))
            .orElse(Requester.NOBODY);
  }

  /** Outermost first: the node may itself be a pod, and a pod may create nested cgroups. */
  static Stream<String> podsIn(String cgroups) {
    return POD.matcher(cgroups).results().map(match -> match.group(1).replace('_', '-')).distinct();
  }
}
