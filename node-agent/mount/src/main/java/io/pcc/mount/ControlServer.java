package io.pcc.mount;

import static io.pcc.fuse.sys.Posix.O_PATH;

import io.grpc.BindableService;
import io.grpc.Server;
import io.grpc.ServerInterceptors;
import io.grpc.netty.NettyServerBuilder;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.epoll.EpollEventLoopGroup;
import io.netty.channel.epoll.EpollServerDomainSocketChannel;
import io.netty.channel.unix.DomainSocketAddress;
import io.netty.util.concurrent.DefaultThreadFactory;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.Metadata;
import java.io.IOException;
import java.net.SocketAddress;
import java.util.concurrent.TimeUnit;

/**
 * gRPC on a Unix socket. Any user may connect; each call is authorized with the caller's
 * credentials.
 */
public final class ControlServer {
  private static final int MAX_REQUEST_BYTES = 4 << 20;

  private final BytePath socket;
  private final EventLoopGroup loop =
      new EpollEventLoopGroup(1, new DefaultThreadFactory("control", true));
  private final Server server;

  /**
   * Takes a descriptor because Netty unlinks the socket on close, when the directory's path may
   * belong to a newer mount.
   */
  public ControlServer(Descriptor directory, BindableService service) {
    this.socket = directory.procPath().resolve(RunDirectory.SOCKET);

    SocketAddress address = new DomainSocketAddress(socket.text());
    SocketAuthenticator authenticator = new SocketAuthenticator();
    server =
        NettyServerBuilder.forAddress(address)
            .channelType(EpollServerDomainSocketChannel.class)
            .bossEventLoopGroup(loop)
            .workerEventLoopGroup(loop)
            .withChildOption(ChannelOption.SO_KEEPALIVE, null)
            .protocolNegotiator(authenticator)
            .maxInboundMessageSize(MAX_REQUEST_BYTES)
            .maxConcurrentCallsPerConnection(2)
            .addService(ServerInterceptors.intercept(service, authenticator))
            .build();
  }

  public void start() throws CommandException {
    try {
      server.start();
      try (Descriptor file = Descriptor.open(socket, O_PATH)) {
        Metadata.chmod(file, 0666);
      }
    } catch (IOException e) {
      throw new CommandException("cannot open the control socket: " + e.getMessage());
    }
  }

  /** Lets in-flight calls finish. */
  public void stop() {
    try {
      server.shutdown().awaitTermination(2, TimeUnit.SECONDS);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
    var _ = loop.shutdownGracefully();
  }
}
