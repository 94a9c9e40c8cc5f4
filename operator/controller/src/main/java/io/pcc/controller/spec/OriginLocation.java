package io.pcc.controller.spec;

import static java.util.Objects.requireNonNull;

import io.fabric8.kubernetes.api.model.PersistentVolume;
import io.fabric8.kubernetes.api.model.PersistentVolumeClaim;
import io.fabric8.kubernetes.api.model.PersistentVolumeSpec;
import io.fabric8.kubernetes.api.model.Volume;
import io.fabric8.kubernetes.api.model.VolumeBuilder;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.pcc.controller.view.Installation;
import io.pcc.controller.view.NodeTerms;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Names;
import io.pcc.crds.api.OriginSpec;
import io.pcc.crds.api.PccBackendSpec;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Where an origin is, as far as that is known.
 *
 * @param name unique to the origin
 * @param hostPath where agents open the origin, unless they use an anchor's volume or the origin is
 *     remote
 * @param anchor what must be mounted on each node, if anything
 * @param nodes the nodes that can mount the origin
 */
public record OriginLocation(
    String name,
    @Nullable String hostPath,
    @Nullable Anchor anchor,
    NodeTerms nodes,
    @Nullable Problem problem) {
  private static final String VOLUME = "origin";

  /** {@code mountedAs} is the name of the volume's directory under the pod's directory. */
  public record Anchor(String namespace, Volume volume, String mountedAs) {}

  /** Reads a claim and its volume from the API server. */
  public static OriginLocation find(
      KubernetesClient client, Installation installation, PccBackendSpec spec) {
    OriginSpec origin = spec.origin();
    Optional<String> server = RemoteSpecs.planOf(origin).map(RemoteSpecs::nameOf);
    if (server.isPresent()) {
      return new OriginLocation(server.get(), null, null, NodeTerms.ANY, null);
    }
    if (origin.hostPath() != null) {
      return new OriginLocation(
          "hostPath " + origin.hostPath().path(),
          origin.hostPath().path(),
          null,
          NodeTerms.ANY,
          null);
    }
    OriginSpec.Nfs nfs = origin.nfs();
    if (nfs != null) {
      Volume volume =
          new VolumeBuilder()
              .withName(VOLUME)
              .withNewNfs(nfs.path(), spec.readOnly() ? true : null, nfs.server())
              .build();
      return new OriginLocation(
          "nfs " + nfs.server() + ":" + nfs.path(),
          null,
          new Anchor(installation.namespace(), volume, VOLUME),
          NodeTerms.ANY,
          null);
    }
    OriginSpec.Claim claimRef = requireNonNull(origin.persistentVolumeClaim());
    PersistentVolumeClaim claim =
        client
            .persistentVolumeClaims()
            .inNamespace(claimRef.namespace())
            .withName(claimRef.name())
            .get();
    String bound = claim == null ? null : claim.getSpec().getVolumeName();
    return ofClaim(
        claimRef,
        spec.readOnly(),
        claim,
        bound == null || bound.isEmpty() ? null : client.persistentVolumes().withName(bound).get(),
        installation.hostRoots());
  }

  static OriginLocation ofClaim(
      OriginSpec.Claim claimRef,
      boolean readOnly,
      @Nullable PersistentVolumeClaim claim,
      @Nullable PersistentVolume volume,
      List<String> hostRoots) {
    String name = "claim " + claimRef;
    if (claim == null) {
      return new OriginLocation(
          name,
          null,
          null,
          NodeTerms.ANY,
          new Problem("ClaimMissing", "the " + name + " doesn't exist"));
    }
    Volume mounted =
        new VolumeBuilder()
            .withName(VOLUME)
            .withNewPersistentVolumeClaim(claimRef.name(), readOnly ? true : null)
            .build();
    // Anyone may write a volume's name into a claim; only the Bound phase proves that the volume is
    // theirs.
    if (volume == null
        || claim.getStatus() == null
        || !"Bound".equals(claim.getStatus().getPhase())) {
      // Some claims are bound only once a pod uses them.
      return new OriginLocation(
          name,
          null,
          new Anchor(claimRef.namespace(), mounted, ""),
          NodeTerms.ANY,
          new Problem("ClaimUnbound", "the " + name + " is not bound to a volume"));
    }
    PersistentVolumeSpec spec = volume.getSpec();
    NodeTerms nodes =
        spec.getNodeAffinity() == null || spec.getNodeAffinity().getRequired() == null
            ? NodeTerms.ANY
            : new NodeTerms(spec.getNodeAffinity().getRequired().getNodeSelectorTerms());
    try {
      requireUsable(spec, readOnly);
      return new OriginLocation(
          name,
          spec.getHostPath() == null
              ? null
              : SpecPaths.onHost(spec.getHostPath().getPath(), hostRoots),
          new Anchor(claimRef.namespace(), mounted, volume.getMetadata().getName()),
          nodes,
          null);
    } catch (InvalidInputException e) {
      return new OriginLocation(
          name,
          null,
          null,
          nodes,
          new Problem("ClaimUnfit", "the volume of the " + name + ": " + e.getMessage()));
    }
  }

  private static void requireUsable(PersistentVolumeSpec volume, boolean readOnly) {
    if ("Block".equals(volume.getVolumeMode())) {
      throw new InvalidInputException("it is a block device, and an origin is a file system");
    }
    if (volume.getCsi() != null && Names.PCC.equals(volume.getCsi().getDriver())) {
      throw new InvalidInputException(
          "it is itself a cache; name the claim of the shared file system");
    }
    List<String> modes = volume.getAccessModes();
    boolean onOneNode =
        volume.getNodeAffinity() != null
            && (volume.getLocal() != null || volume.getHostPath() != null)
            && modes.contains("ReadWriteOnce");
    if (!modes.contains("ReadWriteMany")
        && !(readOnly && modes.contains("ReadOnlyMany"))
        && !onOneNode) {
      throw new InvalidInputException(
          "its access modes are "
              + modes
              + ", and an origin needs ReadWriteMany, or ReadOnlyMany with readOnly: true");
    }
  }
}
