package io.pcc.daemon.csi;

import static io.pcc.fuse.sys.Posix.O_PATH;

import io.grpc.Server;
import io.grpc.netty.NettyServerBuilder;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.epoll.EpollEventLoopGroup;
import io.netty.channel.epoll.EpollServerDomainSocketChannel;
import io.netty.channel.unix.DomainSocketAddress;
import io.netty.util.concurrent.DefaultThreadFactory;
import io.pcc.daemon.backend.BackendRegistry;
import io.pcc.daemon.host.NodePaths;
import io.pcc.daemon.host.VolumeRegistry;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import java.io.IOException;
import java.net.SocketAddress;
import java.util.List;

/** The CSI and registration gRPC servers, on Unix sockets that only root can reach. */
public final class CsiDriver {
  private final NodePaths paths;
  private final Registration registration;
  private final List<Server> servers;

  public CsiDriver(
      NodePaths paths,
      String node,
      BackendRegistry backendRegistry,
      VolumeRegistry volumeRegistry) {
    this.paths = paths;
    registration = new Registration(paths.csiSocket());
    EventLoopGroup loop = new EpollEventLoopGroup(1, new DefaultThreadFactory("csi", true));
    servers =
        List.of(
            serverOn(paths.csiSocket(), loop)
                .addService(new IdentityService())
                .addService(new NodeService(node, backendRegistry, volumeRegistry))
                .build(),
            serverOn(paths.registrationSocket(), loop).addService(registration).build());
  }

  /** The kubelet registers the driver when the second socket appears. */
  public void start() throws IOException {
    for (BytePath socket : List.of(paths.registrationSocket(), paths.csiSocket())) {
      try (Descriptor directory = Descriptor.open(socket.parent(), O_PATH)) {
        DirectoryOps.unlinkIfPresent(directory, socket.name());
      } catch (ErrnoException e) {
        throw new IOException(
            "cannot use " + socket + ": " + e.getMessage() + "; check the chart's kubeletDir", e);
      }
    }
    for (Server server : servers) {
      server.start();
    }
  }

  public boolean isRegistered() {
    return registration.isRegistered();
  }

  /** Netty unlinks the sockets, and the kubelet then deregisters the driver. */
  public void stop() {
    servers.reversed().forEach(Server::shutdown);
  }

  private static NettyServerBuilder serverOn(BytePath socket, EventLoopGroup loop) {
    SocketAddress address = new DomainSocketAddress(socket.text());
    return NettyServerBuilder.forAddress(address)
        .channelType(EpollServerDomainSocketChannel.class)
        .bossEventLoopGroup(loop)
        .workerEventLoopGroup(loop)
        .withChildOption(ChannelOption.SO_KEEPALIVE, null);
  }
}
