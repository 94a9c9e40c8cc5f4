package io.pcc.controller.plan;

import static java.util.Objects.requireNonNullElse;

import io.fabric8.kubernetes.api.model.Node;
import io.pcc.controller.spec.OriginLocation;
import io.pcc.controller.spec.OriginSecret;
import io.pcc.controller.spec.Problem;
import io.pcc.controller.view.NodeTerms;
import io.pcc.controller.view.ResourceCache;
import io.pcc.crds.api.PccBackend;
import io.pcc.proto.fleet.BackendPlan;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * The desired state of one backend.
 *
 * <p>Bypass rules change in two phases. First each node applies only the unchanged rules, caches
 * nothing under the added or removed ones, and restores their files. Once all nodes have done so,
 * the new rules are agreed. So no node bypasses a file that is dirty on another.
 *
 * @param settings with the bypass rules that the spec asks for
 * @param agreedBypass the bypass rules that some node may be applying
 */
public record Plan(
    PccBackend backend,
    BackendPlan settings,
    OriginLocation origin,
    OriginSecret secret,
    List<String> agreedBypass) {
  public String name() {
    return backend.getMetadata().getName();
  }

  /** Why nodes can't reach the origin, if they can't. */
  public Optional<Problem> problem() {
    return Optional.ofNullable(origin.problem() != null ? origin.problem() : secret.problem());
  }

  public boolean isChangingBypass() {
    return !agreedBypass.equals(settings.getBypassList());
  }

  public Plan withBypassAgreed() {
    return new Plan(backend, settings, origin, secret, settings.getBypassList());
  }

  public boolean caches(Node node) {
    return NodeTerms.ofLabels(requireNonNullElse(backend.getSpec().nodeSelector(), Map.of()))
        .match(node);
  }

  /** The node's plan, without the rules and the location of a mounted origin. */
  public BackendPlan.Builder forNode(Node node) {
    boolean caches = caches(node);
    List<String> wanted = settings.getBypassList();
    return settings.toBuilder()
        .setRevision(
            ResourceCache.revisionOf(backend)
                + (caches ? "/caching" : "/uncached")
                + (isChangingBypass() ? "/changing" : ""))
        .setOriginName(origin.name())
        .setCachePath(caches ? settings.getCachePath() : "")
        .setSharing(caches ? settings.getSharing() : BackendPlan.Sharing.SHARING_NONE)
        .clearBypass()
        .addAllBypass(wanted.stream().filter(agreedBypass::contains).toList())
        .addAllUncached(Stream.concat(wanted.stream(), agreedBypass.stream()).distinct().toList());
  }
}
