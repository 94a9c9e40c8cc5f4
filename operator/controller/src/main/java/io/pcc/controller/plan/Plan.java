package io.pcc.controller.plan;

import static java.util.Objects.requireNonNullElse;

import io.fabric8.kubernetes.api.model.Node;
import io.pcc.controller.spec.Obstacle;
import io.pcc.controller.spec.OriginSecret;
import io.pcc.controller.spec.OriginSite;
import io.pcc.controller.view.NodeTerms;
import io.pcc.controller.view.Resources;
import io.pcc.crds.api.PccBackend;
import io.pcc.proto.fleet.BackendPlan;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * One backend, as the operator means to run it.
 *
 * <p>Bypass rules change in two steps. First each node follows only those that stay, caches nothing
 * under those that come or go, and restores their files. Once all have, the new ones are agreed. So
 * no node bypasses a file that another has dirty.
 *
 * @param settings with the bypass rules that the spec asks for
 * @param agreedBypass those that some node may be following
 */
public record Plan(
    PccBackend backend,
    BackendPlan settings,
    OriginSite origin,
    OriginSecret secret,
    List<String> agreedBypass) {
  public String name() {
    return backend.getMetadata().getName();
  }

  /** What keeps nodes from the origin, if anything does. */
  public Optional<Obstacle> obstacle() {
    return Optional.ofNullable(origin.obstacle() != null ? origin.obstacle() : secret.obstacle());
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

  /** All but the rules, and the place of an origin that is mounted. */
  public BackendPlan.Builder forNode(Node node) {
    boolean caches = caches(node);
    List<String> wanted = settings.getBypassList();
    return settings.toBuilder()
        .setRevision(
            Resources.revisionOf(backend)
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
