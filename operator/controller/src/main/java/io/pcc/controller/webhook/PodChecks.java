package io.pcc.controller.webhook;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.crds.Names;
import io.pcc.crds.api.PccBackend;
import java.util.List;

/** Validates pods and pod templates, without modifying them. */
record PodChecks(ClusterLookup clusterLookup) {
  /** Another webhook may have added the annotation, or changed a volume, after the rewrite. */
  void verify(Review review) {
    PodVolumes volumes = new PodVolumes(review.object(), review.namespace());
    for (CacheAnnotation.Entry entry : CacheAnnotation.read(review.object())) {
      if (!PodVolumes.isCached(volumes.named(entry.volume()))) {
        throw CacheAnnotation.invalid(
            "the volume "
                + entry.volume()
                + " would run uncached: another webhook has changed the pod after PCC's");
      }
    }
  }

  void warnOfOutsiders(Review review) {
    Outsiders.in(review.object(), review.namespace(), clusterLookup.cachedBackends())
        .forEach(outsider -> review.warn(outsider.message() + "; " + outsider.remedy()));
  }

  /**
   * An invalid template's pods would be rejected where only a controller sees the error. A missing
   * backend may still be created, so it is only a warning.
   */
  void checkTemplate(Review review) {
    JsonNode spec = review.object().path("spec");
    JsonNode template =
        spec.has("jobTemplate")
            ? spec.path("jobTemplate").path("spec").path("template")
            : spec.path("template");
    List<CacheAnnotation.Entry> entries = CacheAnnotation.read(template);
    var _ = JobAnnotations.read(template, entries);
    if (entries.isEmpty()
        && review.object().path("metadata").path("annotations").has(Names.CACHE_ANNOTATION)) {
      throw CacheAnnotation.invalid(
          "it belongs in the metadata of the pod template, and does nothing here");
    }
    PodVolumes volumes = new PodVolumes(template, review.namespace());
    List<String> claimed =
        spec.path("volumeClaimTemplates")
            .valueStream()
            .map(claim -> claim.path("metadata").path("name").asText())
            .toList();
    List<PccBackend> backends = clusterLookup.backends();
    for (CacheAnnotation.Entry entry :
        entries.stream().filter(each -> !claimed.contains(each.volume())).toList()) {
      JsonNode volume = volumes.named(entry.volume());
      boolean served =
          entry
              .backend()
              .map(
                  name ->
                      backends.stream()
                          .anyMatch(backend -> backend.getMetadata().getName().equals(name)))
              .orElse(
                  PodVolumes.isCached(volume) || !volumes.originsOf(volume, backends).isEmpty());
      if (!served) {
        review.warn(
            "its pods will be refused until there is a PccBackend for the volume "
                + entry.volume());
      }
    }
  }
}
