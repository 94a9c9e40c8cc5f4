package io.pcc.daemon.csi;

import static io.pcc.crds.InvalidInputException.quote;
import static io.pcc.daemon.csi.CsiResponses.require;

import io.grpc.Status;
import io.grpc.StatusException;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Names;
import io.pcc.crds.rule.JobAttributes;
import io.pcc.daemon.host.Directories;
import io.pcc.daemon.host.RecordFiles;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Mount;
import io.pcc.proto.csi.NodePublishVolumeRequest;
import io.pcc.proto.csi.VolumeCapability;
import io.pcc.proto.fleet.StoredVolume;
import java.util.Map;

/**
 * Parses the kubelet's requests. The kubelet overwrites any user-supplied attribute for the pod's
 * name and namespace.
 */
final class VolumeRequests {
  private static final String KUBELET = "csi.storage.k8s.io/";
  private static final Map<String, Long> FLAGS =
      Map.of("ro", Mount.MS_RDONLY, "noexec", Mount.MS_NOEXEC, "rw", 0L, "nosuid", 0L, "nodev", 0L);

  private VolumeRequests() {}

  static StoredVolume read(NodePublishVolumeRequest request)
      throws StatusException, ErrnoException {
    BytePath target = target(request.getVolumeId(), request.getTargetPath());
    VolumeCapability capability = request.getVolumeCapability();
    require(capability.hasMount() || capability.hasBlock(), "the volume's capability is missing");
    require(capability.hasMount(), "a backend is a file system, not a block device");
    Map<String, String> context = request.getVolumeContextMap();
    for (String key : context.keySet()) {
      require(
          key.equals(Names.BACKEND_ATTRIBUTE)
              || JobAttributes.KEYS.contains(key)
              || key.startsWith(KUBELET)
              || key.startsWith("storage.kubernetes.io/"),
          "the volume attributes are "
              + Names.BACKEND_ATTRIBUTE
              + ", "
              + String.join(", ", JobAttributes.KEYS)
              + "; found "
              + quote(key));
    }
    boolean inline = "true".equals(context.get(KUBELET + "ephemeral"));
    require(
        !inline || context.containsKey(Names.BACKEND_ATTRIBUTE),
        "name the PccBackend in volumeAttributes." + Names.BACKEND_ATTRIBUTE);
    long flags =
        request.getReadonly() || isReaderOnly(capability.getAccessMode().getMode())
            ? Mount.MS_RDONLY
            : 0;
    for (String option : capability.getMount().getMountFlagsList()) {
      require(
          FLAGS.containsKey(option),
          "the mount options are ro, rw, noexec, nosuid and nodev, found " + quote(option));
      flags |= FLAGS.getOrDefault(option, 0L);
    }
    return StoredVolume.newBuilder()
        .setFormat(RecordFiles.FORMAT)
        .setVolumeId(request.getVolumeId())
        .setTarget(target.text())
        .setBackend(context.getOrDefault(Names.BACKEND_ATTRIBUTE, request.getVolumeId()))
        .setNamespace(context.getOrDefault(KUBELET + "pod.namespace", ""))
        .setPod(context.getOrDefault(KUBELET + "pod.name", ""))
        .setPodUid(context.getOrDefault(KUBELET + "pod.uid", ""))
        .setFlags(flags)
        .putAllJob(jobOf(context).write())
        .build();
  }

  private static JobAttributes jobOf(Map<String, String> context) throws StatusException {
    try {
      return JobAttributes.read(context);
    } catch (InvalidInputException e) {
      throw Status.INVALID_ARGUMENT.withDescription(e.getMessage()).asException();
    }
  }

  /** The path as the mount table would show it. */
  static BytePath target(String volumeId, String path) throws StatusException, ErrnoException {
    require(!volumeId.isEmpty(), "the volume's id is missing");
    BytePath requested = BytePath.of(path);
    require(
        requested.isAbsolute()
            && !requested.names().isEmpty()
            && !requested.name().isDotOrDotDot()
            && !path.contains("\0")
            && requested.length() < 4096,
        "the volume's path must be an absolute one");
    return Directories.resolve(requested.parent()).resolve(requested.name());
  }

  private static boolean isReaderOnly(VolumeCapability.AccessMode.Mode mode) {
    return mode == VolumeCapability.AccessMode.Mode.SINGLE_NODE_READER_ONLY
        || mode == VolumeCapability.AccessMode.Mode.MULTI_NODE_READER_ONLY;
  }
}
