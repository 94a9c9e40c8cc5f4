package io.pcc.controller.webhook;

import io.pcc.controller.spec.BackendSpecs;
import io.pcc.controller.spec.Obstacle;
import io.pcc.controller.spec.RuleBook;
import io.pcc.controller.view.Installation;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Names;
import io.pcc.crds.api.CacheRuleSpec;
import io.pcc.crds.api.OriginSpec;
import io.pcc.crds.api.PccBackend;
import io.pcc.crds.api.PccBackendSpec;

/** Refuses a backend or a rule that can't work, and warns of one that waits for something else. */
record ResourceChecks(Installation installation, Catalog catalog) {
  void checkBackend(Review review) {
    PccBackendSpec spec =
        Review.JSON.convertValue(review.object().path("spec"), PccBackendSpec.class);
    var _ = BackendSpecs.settings(spec, installation.hostRoots());
    if (review.isUpdate()) {
      return;
    }
    String name = review.object().path("metadata").path("name").asText();
    for (PccBackend other : catalog.backends()) {
      if (!other.getMetadata().getName().equals(name)
          && overlap(spec.origin(), other.getSpec().origin())
          && !(spec.readOnly() && other.getSpec().readOnly())) {
        throw new InvalidInputException(
            "spec.origin: PccBackend "
                + other.getMetadata().getName()
                + " has these files already, and neither would see what the other has dirty");
      }
    }
    Obstacle obstacle = catalog.find(installation, spec).obstacle();
    if (obstacle != null) {
      review.warn("the backend won't be ready while " + obstacle.message());
    }
  }

  void checkRule(Review review) {
    CacheRuleSpec spec =
        Review.JSON.convertValue(review.object().path("spec"), CacheRuleSpec.class);
    RuleBook.objection(spec)
        .ifPresent(
            obstacle -> {
              throw new InvalidInputException(obstacle.message());
            });
    PccBackend backend =
        catalog.backends().stream()
            .filter(each -> each.getMetadata().getName().equals(spec.backend()))
            .findFirst()
            .orElse(null);
    if (backend == null) {
      review.warn("the rule does nothing while " + Names.unknownBackend(spec.backend()));
    } else if (!Names.allows(
        BackendSpecs.allowedNamespaces(backend.getSpec()), review.namespace())) {
      throw new InvalidInputException(Names.notAllowed(review.namespace(), spec.backend()));
    } else if (backend.getSpec().readOnly() && spec.mode() == CacheRuleSpec.Mode.READ_WRITE) {
      review.warn("PccBackend " + spec.backend() + " is readOnly, so the rule caches only reads");
    }
  }

  private static boolean overlap(OriginSpec one, OriginSpec other) {
    if (one.nfs() != null && other.nfs() != null) {
      return one.nfs().server().equals(other.nfs().server())
          && nested(one.nfs().path(), other.nfs().path());
    }
    return (one.hostPath() != null && other.hostPath() != null)
        ? nested(one.hostPath().path(), other.hostPath().path())
        : one.equals(other);
  }

  private static boolean nested(String one, String other) {
    return BackendSpecs.under(one, other).isPresent() || BackendSpecs.under(other, one).isPresent();
  }
}
