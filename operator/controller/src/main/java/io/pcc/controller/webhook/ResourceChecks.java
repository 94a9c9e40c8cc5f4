package io.pcc.controller.webhook;

import io.pcc.controller.spec.BackendRules;
import io.pcc.controller.spec.BackendSpecs;
import io.pcc.controller.spec.BackendWarmups;
import io.pcc.controller.spec.Problem;
import io.pcc.controller.spec.SpecPaths;
import io.pcc.controller.view.Installation;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Names;
import io.pcc.crds.api.CacheRuleSpec;
import io.pcc.crds.api.CacheWarmupSpec;
import io.pcc.crds.api.OriginSpec;
import io.pcc.crds.api.PccBackend;
import io.pcc.crds.api.PccBackendSpec;
import java.util.Optional;

/**
 * Rejects a backend, rule or warm-up that can't work, and warns about one that waits for a
 * dependency.
 */
record ResourceChecks(Installation installation, ClusterLookup clusterLookup) {
  void checkBackend(Review review) {
    PccBackendSpec spec =
        Review.JSON.convertValue(review.object().path("spec"), PccBackendSpec.class);
    var _ = BackendSpecs.settings(spec, installation.hostRoots());
    OriginSpec.Http web = spec.origin().http();
    if (web != null && web.secretName() != null && !web.url().matches("(?is)https:.*")) {
      review.warn(
          "the URL isn't https, so the Secret's credentials cross the network in plain text");
    }
    if (review.isUpdate()) {
      return;
    }
    String name = review.object().path("metadata").path("name").asText();
    for (PccBackend other : clusterLookup.backends()) {
      if (!other.getMetadata().getName().equals(name)
          && overlap(spec.origin(), other.getSpec().origin())
          && !(spec.refusesChanges() && other.getSpec().refusesChanges())) {
        throw new InvalidInputException(
            "spec.origin: PccBackend "
                + other.getMetadata().getName()
                + " has these files already, and neither would see what the other has dirty");
      }
    }
    Problem problem = clusterLookup.locateOrigin(installation, spec).problem();
    if (problem != null) {
      review.warn("the backend won't be ready while " + problem.message());
    }
  }

  void checkRule(Review review) {
    CacheRuleSpec spec =
        Review.JSON.convertValue(review.object().path("spec"), CacheRuleSpec.class);
    BackendRules.check(spec);
    if (backendOf(review, "rule", spec.backend())
            .filter(backend -> backend.getSpec().refusesChanges())
            .isPresent()
        && spec.mode() == CacheRuleSpec.Mode.READ_WRITE) {
      review.warn("PccBackend " + spec.backend() + " is readOnly, so the rule caches only reads");
    }
  }

  void checkWarmup(Review review) {
    CacheWarmupSpec spec =
        Review.JSON.convertValue(review.object().path("spec"), CacheWarmupSpec.class);
    BackendWarmups.check(spec);
    var _ = backendOf(review, "warm-up", spec.backend());
  }

  /** Rejects a namespace that the backend doesn't allow. */
  private Optional<PccBackend> backendOf(Review review, String kind, String name) {
    Optional<PccBackend> backend =
        clusterLookup.backends().stream()
            .filter(each -> each.getMetadata().getName().equals(name))
            .findFirst();
    if (backend.isEmpty()) {
      review.warn("the " + kind + " does nothing while " + Names.unknownBackend(name));
    } else if (!Names.allows(
        BackendSpecs.allowedNamespaces(backend.get().getSpec()), review.namespace())) {
      throw new InvalidInputException(Names.notAllowed(review.namespace(), name));
    }
    return backend;
  }

  private static boolean overlap(OriginSpec one, OriginSpec other) {
    if (one.nfs() != null && other.nfs() != null) {
      return one.nfs().server().equals(other.nfs().server())
          && SpecPaths.overlap(one.nfs().path(), other.nfs().path());
    }
    return (one.hostPath() != null && other.hostPath() != null)
        ? SpecPaths.overlap(one.hostPath().path(), other.hostPath().path())
        : one.equals(other);
  }
}
