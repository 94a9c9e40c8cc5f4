package io.pcc.controller.webhook;

import static io.pcc.crds.InvalidInputException.quote;
import static java.util.stream.Collectors.joining;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.controller.spec.SpecPaths;
import io.pcc.crds.Names;
import io.pcc.crds.api.OriginSpec;
import io.pcc.crds.api.PccBackend;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;

/** The volumes of a pod or a pod template. */
record PodVolumes(JsonNode pod, String namespace) {
  /** A volume that is a backend's origin, or the directory {@code subPath} in it. */
  record Match(PccBackend backend, String subPath) {}

  /** One container's mount, and its JSON pointer in the pod. */
  record Use(String path, JsonNode mount) {}

  List<JsonNode> all() {
    return pod.path("spec").path("volumes").valueStream().toList();
  }

  int indexOf(String name) {
    List<String> names = all().stream().map(volume -> volume.path("name").asText()).toList();
    if (!names.contains(name)) {
      throw CacheAnnotation.invalid(
          "the pod has no volume "
              + quote(name)
              + "; it has "
              + quote(
                  names.stream()
                      .filter(other -> !other.startsWith("kube-api-access-"))
                      .collect(joining(", "))));
    }
    return names.indexOf(name);
  }

  JsonNode named(String name) {
    return all().get(indexOf(name));
  }

  /** {@code list} is volumeMounts or volumeDevices. */
  List<Use> uses(String volume, String list) {
    List<Use> uses = new ArrayList<>();
    for (String kind : List.of("initContainers", "containers")) {
      JsonNode containers = pod.path("spec").path(kind);
      for (int container = 0; container < containers.size(); container++) {
        JsonNode mounts = containers.get(container).path(list);
        for (int mount = 0; mount < mounts.size(); mount++) {
          if (mounts.get(mount).path("name").asText().equals(volume)) {
            uses.add(
                new Use(
                    "/spec/" + kind + "/" + container + "/" + list + "/" + mount,
                    mounts.get(mount)));
          }
        }
      }
    }
    return uses;
  }

  /** Whether the volume has PCC's CSI driver as its only source. */
  static boolean isCached(JsonNode volume) {
    return volume.size() == 2 && volume.path("csi").path("driver").asText().equals(Names.PCC);
  }

  static String backendOf(JsonNode cached) {
    return cached.path("csi").path("volumeAttributes").path(Names.BACKEND_ATTRIBUTE).asText();
  }

  static boolean isReadOnly(JsonNode volume) {
    return volume.valueStream().anyMatch(source -> source.path("readOnly").asBoolean());
  }

  /** The backends whose origin contains the volume, closest first. */
  List<Match> originsOf(JsonNode volume, List<PccBackend> backends) {
    return backends.stream()
        .flatMap(
            backend ->
                subPathIn(volume, backend.getSpec().origin())
                    .map(subPath -> new Match(backend, subPath))
                    .stream())
        .sorted(Comparator.comparingInt(match -> match.subPath.length()))
        .toList();
  }

  Optional<String> subPathIn(JsonNode volume, OriginSpec origin) {
    if (origin.nfs() != null
        && volume.path("nfs").path("server").asText().equals(origin.nfs().server())) {
      return SpecPaths.under(volume.path("nfs").path("path").asText(), origin.nfs().path());
    }
    if (origin.hostPath() != null && volume.has("hostPath")) {
      return SpecPaths.under(
          volume.path("hostPath").path("path").asText(), origin.hostPath().path());
    }
    return new OriginSpec.Claim(
                namespace, volume.path("persistentVolumeClaim").path("claimName").asText())
            .equals(origin.persistentVolumeClaim())
        ? Optional.of("")
        : Optional.empty();
  }
}
