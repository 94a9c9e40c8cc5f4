package io.pcc.mount;

import static java.util.Objects.requireNonNull;

import io.grpc.Attributes;
import io.grpc.Context;
import io.grpc.Contexts;
import io.grpc.Metadata;
import io.grpc.ServerCall;
import io.grpc.ServerCallHandler;
import io.grpc.ServerInterceptor;
import io.grpc.netty.GrpcHttp2ConnectionHandler;
import io.grpc.netty.InternalProtocolNegotiationEvent;
import io.grpc.netty.InternalProtocolNegotiator;
import io.grpc.netty.InternalProtocolNegotiators;
import io.grpc.netty.ProtocolNegotiationEvent;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.epoll.EpollDomainSocketChannel;
import io.netty.channel.unix.PeerCredentials;
import io.netty.util.AsciiString;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ProcessStatus;
import java.io.IOException;
import java.util.concurrent.Semaphore;

/**
 * Gets each connection's peer credentials from the kernel, and attaches them to its calls. Only
 * gRPC's internal negotiator interface gives access to the socket.
 */
final class SocketAuthenticator
    implements InternalProtocolNegotiator.ProtocolNegotiator, ServerInterceptor {
  /** Root is not counted, so that no user can lock it out. */
  private static final int MAX_USER_CONNECTIONS = 64;

  private record Caller(Credentials credentials, int pid) {}

  private static final Attributes.Key<Caller> CONNECTED = Attributes.Key.create("peer");
  private static final Context.Key<Caller> CALLER = Context.key("caller");

  private final InternalProtocolNegotiator.ProtocolNegotiator plaintext =
      InternalProtocolNegotiators.serverPlaintext();
  private final Semaphore userConnections = new Semaphore(MAX_USER_CONNECTIONS);

  /** The caller of the call that this thread is serving. */
  static Credentials caller() {
    return requireNonNull(CALLER.get()).credentials;
  }

  /** 0 if the caller is outside our PID namespace. */
  static int callerPid() {
    return requireNonNull(CALLER.get()).pid;
  }

  @Override
  public <Q, A> ServerCall.Listener<Q> interceptCall(
      ServerCall<Q, A> call, Metadata headers, ServerCallHandler<Q, A> next) {
    return Contexts.interceptCall(
        Context.current().withValue(CALLER, call.getAttributes().get(CONNECTED)),
        call,
        headers,
        next);
  }

  @Override
  public ChannelHandler newHandler(GrpcHttp2ConnectionHandler grpc) {
    return new ChannelInboundHandlerAdapter() {
      @Override
      public void userEventTriggered(ChannelHandlerContext context, Object event)
          throws IOException {
        if (!(event instanceof ProtocolNegotiationEvent negotiation)) {
          context.fireUserEventTriggered(event);
          return;
        }
        PeerCredentials peer = ((EpollDomainSocketChannel) context.channel()).peerCredentials();
        if (peer.uid() != 0) {
          if (!userConnections.tryAcquire()) {
            var _ = context.close();
            return;
          }
          var _ = context.channel().closeFuture().addListener(_ -> userConnections.release());
        }
        Credentials credentials =
            peer.uid() == 0
                ? Credentials.ROOT
                : new Credentials(peer.uid(), peer.gids()[0], ProcessStatus.groups(peer.pid()));
        Attributes attributes =
            InternalProtocolNegotiationEvent.getAttributes(negotiation).toBuilder()
                .set(CONNECTED, new Caller(credentials, peer.pid()))
                .build();
        context.pipeline().replace(this, null, plaintext.newHandler(grpc));
        context.fireUserEventTriggered(
            InternalProtocolNegotiationEvent.withAttributes(negotiation, attributes));
      }
    };
  }

  @Override
  public AsciiString scheme() {
    return plaintext.scheme();
  }

  @Override
  public void close() {
    plaintext.close();
  }
}
