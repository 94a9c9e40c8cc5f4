package io.pcc.controller.webhook;

import static io.pcc.crds.InvalidInputException.quote;
import static java.util.stream.Collectors.toMap;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.pcc.controller.spec.BackendSpecs;
import io.pcc.crds.Names;
import io.pcc.crds.api.PccBackend;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/** Turns each volume that the annotation names into an inline CSI volume. */
record PodRewrite(ClusterLookup clusterLookup, PodPlacement placement) {
  void rewrite(Review review) {
    List<CacheAnnotation.Entry> entries = CacheAnnotation.read(review.object());
    JobAnnotations job = JobAnnotations.read(review.object(), entries);
    PodVolumes volumes = new PodVolumes(review.object(), review.namespace());
    List<PccBackend> backends = entries.isEmpty() ? List.of() : clusterLookup.backends();
    Map<String, PccBackend> used = new TreeMap<>();
    for (CacheAnnotation.Entry entry : entries) {
      JsonNode volume = volumes.named(entry.volume());
      if (review.isUpdate()) {
        rewriteUpdate(review, entry, volumes, backends);
      } else if (PodVolumes.isCached(volume)) {
        // A copy of a rewritten pod, or a hand-written CSI volume.
        var _ =
            requireAllowed(
                named(entry.backend().orElse(PodVolumes.backendOf(volume)), backends),
                review.namespace());
        if (entry
            .backend()
            .filter(name -> !name.equals(PodVolumes.backendOf(volume)))
            .isPresent()) {
          throw CacheAnnotation.invalid(
              "the volume " + entry.volume() + " is of another backend already");
        }
        addAttributes(review, volumes, entry.volume(), job.attributesOf(entry.volume(), ""));
      } else {
        PodVolumes.Match match = match(entry, volumes, backends);
        used.put(
            match.backend().getMetadata().getName(),
            requireAllowed(match.backend(), review.namespace()));
        review.replace(
            "/spec/volumes/" + volumes.indexOf(entry.volume()),
            cached(volume, match.backend(), job.attributesOf(entry.volume(), match.subPath())));
        moveMounts(review, volumes, entry.volume(), match.subPath());
      }
    }
    if (!review.isUpdate()) {
      placement.place(review, used.values(), job.warmups());
    }
  }

  /** Keeps the attributes that the volume already has. */
  private static void addAttributes(
      Review review, PodVolumes volumes, String volume, Map<String, String> attributes) {
    JsonNode existing = volumes.named(volume).path("csi").path("volumeAttributes");
    attributes.forEach(
        (key, value) -> {
          if (!existing.has(key)) {
            review.set(
                "/spec/volumes/" + volumes.indexOf(volume) + "/csi/volumeAttributes/" + key, value);
          }
        });
  }

  /**
   * Handles a reapplied manifest or a changed annotation. An existing pod's volumes must not
   * change.
   */
  private static void rewriteUpdate(
      Review review, CacheAnnotation.Entry entry, PodVolumes volumes, List<PccBackend> backends) {
    PodVolumes old = new PodVolumes(review.oldObject(), review.namespace());
    JsonNode volume = volumes.named(entry.volume());
    JsonNode existing = old.named(entry.volume());
    if (!PodVolumes.isCached(existing)
        || entry
            .backend()
            .filter(name -> !name.equals(PodVolumes.backendOf(existing)))
            .isPresent()) {
      throw CacheAnnotation.invalid(
          "the volume "
              + entry.volume()
              + " can't be cached in a pod that exists; make the pod anew");
    }
    if (!PodVolumes.isCached(volume)) {
      PodVolumes.Match match = match(entry, volumes, backends);
      review.replace(
          "/spec/volumes/" + volumes.indexOf(entry.volume()),
          cached(
              volume,
              match.backend(),
              existing
                  .path("csi")
                  .path("volumeAttributes")
                  .propertyStream()
                  .collect(toMap(Map.Entry::getKey, attribute -> attribute.getValue().asText()))));
      // A mount with no subPath in the manifest still has the one that the first rewrite gave it.
      List<PodVolumes.Use> before = old.uses(entry.volume(), "volumeMounts");
      for (PodVolumes.Use use : volumes.uses(entry.volume(), "volumeMounts")) {
        if (!before.contains(use)) {
          move(review, use, match.subPath());
        }
      }
      JsonNode affinity = review.oldObject().path("spec").path("affinity");
      if (!affinity.isMissingNode()) {
        review.set("/spec/affinity", affinity);
      }
    }
  }

  private static PodVolumes.Match match(
      CacheAnnotation.Entry entry, PodVolumes volumes, List<PccBackend> backends) {
    JsonNode volume = volumes.named(entry.volume());
    if (!volumes.uses(entry.volume(), "volumeDevices").isEmpty()) {
      throw CacheAnnotation.invalid("the volume " + entry.volume() + " is used as a block device");
    }
    if (entry.backend().isPresent()) {
      PccBackend backend = named(entry.backend().get(), backends);
      return new PodVolumes.Match(
          backend, volumes.subPathIn(volume, backend.getSpec().origin()).orElse(""));
    }
    List<PodVolumes.Match> matches = volumes.originsOf(volume, backends);
    if (matches.isEmpty()) {
      throw CacheAnnotation.invalid(
          "no PccBackend has the volume "
              + entry.volume()
              + describe(volume, volumes.namespace())
              + " as its origin; make one, or name one with "
              + entry.volume()
              + "=BACKEND");
    }
    if (matches.size() > 1 && matches.get(0).subPath().equals(matches.get(1).subPath())) {
      throw CacheAnnotation.invalid(
          "several backends have the volume "
              + entry.volume()
              + " as their origin; choose with "
              + entry.volume()
              + "="
              + matches.getFirst().backend().getMetadata().getName());
    }
    return matches.getFirst();
  }

  private static String describe(JsonNode volume, String namespace) {
    return volume.has("persistentVolumeClaim")
        ? " (claim "
            + quote(
                namespace + "/" + volume.path("persistentVolumeClaim").path("claimName").asText())
            + ")"
        : "";
  }

  private static PccBackend named(String name, List<PccBackend> backends) {
    return backends.stream()
        .filter(backend -> backend.getMetadata().getName().equals(name))
        .findFirst()
        .orElseThrow(() -> CacheAnnotation.invalid(Names.unknownBackend(name)));
  }

  /** Only to tell the user early: the agent enforces this. */
  private static PccBackend requireAllowed(PccBackend backend, String namespace) {
    String name = backend.getMetadata().getName();
    if (!Names.allows(BackendSpecs.allowedNamespaces(backend.getSpec()), namespace)) {
      throw CacheAnnotation.invalid(Names.notAllowed(namespace, name));
    }
    if (backend.isMarkedForDeletion()) {
      throw CacheAnnotation.invalid("PccBackend " + name + " is being deleted");
    }
    return backend;
  }

  private static ObjectNode cached(JsonNode volume, PccBackend backend, Map<String, String> job) {
    ObjectNode cached = Review.JSON.createObjectNode().put("name", volume.path("name").asText());
    ObjectNode csi = cached.putObject("csi").put("driver", Names.PCC);
    ObjectNode attributes = csi.putObject("volumeAttributes");
    job.forEach(attributes::put);
    attributes.put(Names.BACKEND_ATTRIBUTE, backend.getMetadata().getName());
    if (PodVolumes.isReadOnly(volume)) {
      csi.put("readOnly", true);
    }
    return cached;
  }

  private static void moveMounts(
      Review review, PodVolumes volumes, String volume, String directory) {
    volumes.uses(volume, "volumeMounts").forEach(use -> move(review, use, directory));
  }

  /** The new volume is the whole backend, where the old one was a directory in it. */
  private static void move(Review review, PodVolumes.Use use, String directory) {
    if (directory.isEmpty()) {
      return;
    }
    String expression = use.mount().path("subPathExpr").asText();
    String subPath = use.mount().path("subPath").asText();
    if (expression.isEmpty()) {
      review.set(
          use.path() + "/subPath", subPath.isEmpty() ? directory : directory + "/" + subPath);
    } else {
      review.set(use.path() + "/subPathExpr", directory.replace("$", "$$") + "/" + expression);
    }
  }
}
