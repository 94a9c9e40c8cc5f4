package io.pcc.e2e.kubernetes;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.grpc.ManagedChannel;
import io.grpc.netty.NettyChannelBuilder;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.epoll.EpollDomainSocketChannel;
import io.netty.channel.epoll.EpollEventLoopGroup;
import io.netty.channel.unix.DomainSocketAddress;
import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.e2e.kubernetes.rig.NamespaceCluster;
import io.pcc.proto.csi.NodeGetVolumeStatsRequest;
import io.pcc.proto.csi.NodeGrpc;
import io.pcc.proto.csi.NodePublishVolumeRequest;
import io.pcc.proto.csi.NodeUnpublishVolumeRequest;
import io.pcc.proto.csi.VolumeUsage;
import java.time.Duration;
import org.junit.jupiter.api.Assumptions;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;

/** Calls an agent's CSI service, both as the kubelet does and in ways that it doesn't. */
@Order(ClusterTest.LATE)
class CsiTest extends ClusterTest {
  private static final String TARGET = "/var/lib/kubelet/csi-test/mount";

  @Test
  void eachCallMayBeRepeatedAndAConflictingOneIsRefused() {
    Assumptions.assumeTrue(
        fixture.cluster instanceof NamespaceCluster,
        "this test needs a node's socket on this host");
    tenant("csi").withBackend("");
    kubectl.awaitReady("pccbackend/csi");
    EventLoopGroup loop = new EpollEventLoopGroup(1);
    ManagedChannel channel =
        NettyChannelBuilder.forAddress(
                new DomainSocketAddress(
                    ((NamespaceCluster) fixture.cluster).csiSocket(fixture.a).toFile()))
            .channelType(EpollDomainSocketChannel.class, DomainSocketAddress.class)
            .eventLoopGroup(loop)
            .overrideAuthority("localhost")
            .usePlaintext()
            .build();
    try {
      NodeGrpc.NodeBlockingStub node =
          NodeGrpc.newBlockingStub(channel).withDeadlineAfter(Duration.ofMinutes(2));
      NodePublishVolumeRequest.Builder draft =
          NodePublishVolumeRequest.newBuilder()
              .setVolumeId("csi")
              .setTargetPath(TARGET)
              .putVolumeContext("csi.storage.k8s.io/pod.namespace", "csi");
      draft.getVolumeCapabilityBuilder().getMountBuilder().addMountFlags("noexec");
      NodePublishVolumeRequest publish = draft.build();
      NodeUnpublishVolumeRequest unpublish =
          NodeUnpublishVolumeRequest.newBuilder().setVolumeId("csi").setTargetPath(TARGET).build();
      NodeGetVolumeStatsRequest stats =
          NodeGetVolumeStatsRequest.newBuilder().setVolumeId("csi").setVolumePath(TARGET).build();

      assertThatThrownBy(
              () -> node.nodePublishVolume(publish.toBuilder().clearVolumeContext().build()))
          .hasMessageContaining("PERMISSION_DENIED");
      assertThatThrownBy(
              () ->
                  node.nodePublishVolume(
                      publish.toBuilder().putVolumeContext("bakend", "csi").build()))
          .hasMessageContaining("found 'bakend'");
      for (int times = 0; times < 2; times++) {
        var _ = node.nodePublishVolume(publish);
        assertThat(mounts()).hasLineCount(1).contains("noexec");
      }
      assertThatThrownBy(
              () -> node.nodePublishVolume(publish.toBuilder().setReadonly(true).build()))
          .hasMessageContaining("ALREADY_EXISTS");
      assertThat(node.nodeGetVolumeStats(stats).getUsageList())
          .map(VolumeUsage::getTotal)
          .hasSize(2)
          .allMatch(total -> total > 0);
      for (int times = 0; times < 2; times++) {
        var _ = node.nodeUnpublishVolume(unpublish);
        assertThat(mounts()).isEmpty();
      }
      assertThatThrownBy(() -> node.nodeGetVolumeStats(stats)).hasMessageContaining("NOT_FOUND");
    } finally {
      channel.shutdownNow();
      var _ = loop.shutdownGracefully();
    }
  }

  private String mounts() {
    return fixture.probe(fixture.a).sh("grep \" $1 \" /proc/1/mountinfo || true", TARGET);
  }
}
