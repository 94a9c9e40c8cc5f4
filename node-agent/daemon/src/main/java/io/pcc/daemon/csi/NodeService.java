package io.pcc.daemon.csi;

import io.grpc.Status;
import io.grpc.StatusException;
import io.grpc.stub.StreamObserver;
import io.pcc.daemon.backend.BackendRegistry;
import io.pcc.daemon.backend.VolumeException;
import io.pcc.daemon.host.VolumeRegistry;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import io.pcc.proto.csi.NodeGetCapabilitiesRequest;
import io.pcc.proto.csi.NodeGetCapabilitiesResponse;
import io.pcc.proto.csi.NodeGetInfoRequest;
import io.pcc.proto.csi.NodeGetInfoResponse;
import io.pcc.proto.csi.NodeGetVolumeStatsRequest;
import io.pcc.proto.csi.NodeGetVolumeStatsResponse;
import io.pcc.proto.csi.NodeGrpc;
import io.pcc.proto.csi.NodePublishVolumeRequest;
import io.pcc.proto.csi.NodePublishVolumeResponse;
import io.pcc.proto.csi.NodeServiceCapability;
import io.pcc.proto.csi.NodeUnpublishVolumeRequest;
import io.pcc.proto.csi.NodeUnpublishVolumeResponse;
import io.pcc.proto.csi.VolumeUsage;
import io.pcc.proto.fleet.StoredVolume;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/**
 * The CSI Node service. Every call is idempotent. No call accesses a backend's mount: a process
 * that is killed while it waits on its own FUSE mount never exits.
 */
final class NodeService extends NodeGrpc.NodeImplBase {
  private final String node;
  private final BackendRegistry backendRegistry;
  private final VolumeRegistry volumeRegistry;
  private final Set<BytePath> inFlight = ConcurrentHashMap.newKeySet();

  NodeService(String node, BackendRegistry backendRegistry, VolumeRegistry volumeRegistry) {
    this.node = node;
    this.backendRegistry = backendRegistry;
    this.volumeRegistry = volumeRegistry;
  }

  @Override
  public void nodePublishVolume(
      NodePublishVolumeRequest request, StreamObserver<NodePublishVolumeResponse> response) {
    CsiResponses.send(
        response,
        () -> {
          StoredVolume volume = VolumeRequests.read(request);
          BytePath target = BytePath.of(volume.getTarget());
          return exclusively(
              target,
              () -> {
                if (volumeRegistry
                    .at(target)
                    .filter(existing -> !existing.equals(volume))
                    .isPresent()) {
                  throw Status.ALREADY_EXISTS
                      .withDescription(
                          "another volume, or this one with other options, is at " + target)
                      .asException();
                }
                backendRegistry.publish(volume);
                return NodePublishVolumeResponse.getDefaultInstance();
              });
        });
  }

  @Override
  public void nodeUnpublishVolume(
      NodeUnpublishVolumeRequest request, StreamObserver<NodeUnpublishVolumeResponse> response) {
    CsiResponses.send(
        response,
        () -> {
          BytePath target = VolumeRequests.target(request.getVolumeId(), request.getTargetPath());
          return exclusively(
              target,
              () -> {
                Optional<StoredVolume> volume = volumeRegistry.at(target);
                if (volume.isPresent()) {
                  if (!volume.get().getVolumeId().equals(request.getVolumeId())) {
                    throw notFound(target);
                  }
                  backendRegistry.endJob(volume.get());
                  backendRegistry.restoreIfCordoned(volume.get().getBackend());
                }
                volumeRegistry.unpublish(target);
                return NodeUnpublishVolumeResponse.getDefaultInstance();
              });
        });
  }

  /** The origin's statfs, as {@code df} in the pod shows it. */
  @Override
  public void nodeGetVolumeStats(
      NodeGetVolumeStatsRequest request, StreamObserver<NodeGetVolumeStatsResponse> response) {
    CsiResponses.send(
        response,
        () -> {
          CsiResponses.require(
              !request.getVolumeId().isEmpty() && !request.getVolumePath().isEmpty(),
              "the volume's id or its path is missing");
          if (!request.getVolumePath().startsWith("/")) {
            throw notFound(BytePath.of(request.getVolumePath()));
          }
          BytePath target = VolumeRequests.target(request.getVolumeId(), request.getVolumePath());
          StoredVolume volume =
              volumeRegistry
                  .at(target)
                  .filter(found -> found.getVolumeId().equals(request.getVolumeId()))
                  .orElseThrow(() -> notFound(target));
          FileSystemStat stat = backendRegistry.statOrigin(volume.getBackend());
          return NodeGetVolumeStatsResponse.newBuilder()
              .addUsage(
                  VolumeUsage.newBuilder()
                      .setUnit(VolumeUsage.Unit.BYTES)
                      .setTotal(stat.blocks() * stat.blockSize())
                      .setUsed((stat.blocks() - stat.freeBlocks()) * stat.blockSize())
                      .setAvailable(stat.availableBytes()))
              .addUsage(
                  VolumeUsage.newBuilder()
                      .setUnit(VolumeUsage.Unit.INODES)
                      .setTotal(stat.inodes())
                      .setUsed(stat.inodes() - stat.freeInodes())
                      .setAvailable(stat.freeInodes()))
              .build();
        });
  }

  @Override
  public void nodeGetCapabilities(
      NodeGetCapabilitiesRequest request, StreamObserver<NodeGetCapabilitiesResponse> response) {
    NodeGetCapabilitiesResponse.Builder capabilities = NodeGetCapabilitiesResponse.newBuilder();
    capabilities
        .addCapabilitiesBuilder()
        .getRpcBuilder()
        .setType(NodeServiceCapability.RPC.Type.GET_VOLUME_STATS);
    CsiResponses.send(response, capabilities::build);
  }

  @Override
  public void nodeGetInfo(
      NodeGetInfoRequest request, StreamObserver<NodeGetInfoResponse> response) {
    CsiResponses.send(response, () -> NodeGetInfoResponse.newBuilder().setNodeId(node).build());
  }

  /** The kubelet retries a call that has timed out, while the first may still be running. */
  private <T> T exclusively(BytePath target, CsiResponses.Work<T> work)
      throws StatusException, VolumeException, ErrnoException {
    if (!inFlight.add(target)) {
      throw Status.ABORTED.withDescription("another call is at work on " + target).asException();
    }
    try {
      return work.call();
    } finally {
      inFlight.remove(target);
    }
  }

  private static StatusException notFound(BytePath target) {
    return Status.NOT_FOUND.withDescription("that volume is not at " + target).asException();
  }
}
