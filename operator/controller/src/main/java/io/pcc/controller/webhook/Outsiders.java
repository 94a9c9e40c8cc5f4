package io.pcc.controller.webhook;

import static io.pcc.crds.InvalidInputException.quote;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.crds.Names;
import io.pcc.crds.api.PccBackend;
import java.util.List;

/**
 * Finds the volumes through which a pod mounts a writable backend's origin directly, without the
 * cache.
 */
public final class Outsiders {
  private Outsiders() {}

  /** One such volume. */
  public record Outsider(String volume, String backend) {
    public String message() {
      return "the volume "
          + quote(volume)
          + " mounts the origin of PccBackend "
          + backend
          + " around the cache, and won't see writes until they are restored";
    }

    public String remedy() {
      return "name it in the annotation " + Names.CACHE_ANNOTATION;
    }
  }

  public static List<Outsider> in(JsonNode pod, String namespace, List<PccBackend> backends) {
    PodVolumes volumes = new PodVolumes(pod, namespace);
    return volumes.all().stream()
        .flatMap(
            volume ->
                volumes.originsOf(volume, backends).stream()
                    .map(PodVolumes.Match::backend)
                    .filter(backend -> !backend.getSpec().refusesChanges())
                    .limit(1)
                    .map(
                        backend ->
                            new Outsider(
                                volume.path("name").asText(), backend.getMetadata().getName())))
        .toList();
  }
}
