package io.pcc.transport;

import static java.util.Objects.requireNonNull;

import io.grpc.Attributes;
import io.grpc.BindableService;
import io.grpc.Context;
import io.grpc.Contexts;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.Server;
import io.grpc.ServerCall;
import io.grpc.ServerCallHandler;
import io.grpc.ServerInterceptor;
import io.grpc.ServerServiceDefinition;
import io.grpc.ServerTransportFilter;
import io.grpc.Status;
import io.grpc.netty.NettyChannelBuilder;
import io.grpc.netty.NettyServerBuilder;
import io.pcc.protocol.Limits;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;
import java.util.logging.Level;
import java.util.logging.Logger;

/** Creates gRPC servers and channels, all with the same security and limits. */
public final class GrpcEndpoints {
  private static final Attributes.Key<Caller> CALLER = Attributes.Key.create("caller");
  private static final int KEEPALIVE_SECONDS = 10;
  private static final String CLOSED = "it closed the connection";

  /** gRPC logs a stack trace for each bad connection, with which anyone could fill the log. */
  private static final Logger GRPC_LOG = Logger.getLogger("io.grpc");

  static {
    GRPC_LOG.setLevel(Level.OFF);
  }

  private GrpcEndpoints() {}

  /**
   * Starts a server whose handlers can read {@link Caller#current}. Rejected callers never reach a
   * handler.
   *
   * @param maxCalls the limit on concurrent calls per connection
   */
  public static Server serve(
      Address address, Security security, BindableService service, Executor executor, int maxCalls)
      throws IOException {
    return serve(address, security, List.of(service.bindService()), executor, maxCalls);
  }

  /** Starts a server with several services on one port. */
  public static Server serve(
      Address address,
      Security security,
      List<ServerServiceDefinition> services,
      Executor executor,
      int maxCalls)
      throws IOException {
    InetSocketAddress socket = address.resolve();
    security.checkAddress(socket);
    Server server =
        NettyServerBuilder.forAddress(socket, security.forServer())
            .executor(executor)
            .maxInboundMessageSize(Limits.MAX_BATCH_BYTES)
            .maxConcurrentCallsPerConnection(maxCalls)
            .handshakeTimeout(KEEPALIVE_SECONDS, TimeUnit.SECONDS)
            .keepAliveTime(3 * KEEPALIVE_SECONDS, TimeUnit.SECONDS)
            .permitKeepAliveTime(KEEPALIVE_SECONDS / 2, TimeUnit.SECONDS)
            .addTransportFilter(
                new ServerTransportFilter() {
                  @Override
                  public Attributes transportReady(Attributes connection) {
                    return connection.toBuilder().set(CALLER, security.caller(connection)).build();
                  }
                })
            .addServices(services)
            .intercept(new CallerInterceptor())
            .build();
    try {
      return server.start();
    } catch (IOException e) {
      throw new IOException("cannot listen on " + address + ": " + rootCause(e), e);
    }
  }

  /** The channel connects at the first call, and runs its listeners on the network threads. */
  public static ManagedChannel connect(Address address, Security security, Identity server)
      throws IOException {
    return channelTo(address, security, server).build();
  }

  /** The channel's builder, for a caller that sets more options. */
  public static NettyChannelBuilder channelTo(Address address, Security security, Identity server)
      throws IOException {
    InetSocketAddress socket = address.resolve();
    security.checkAddress(socket);
    return NettyChannelBuilder.forAddress(socket, security.forClient(server))
        .overrideAuthority("pcc")
        .directExecutor()
        .keepAliveTime(KEEPALIVE_SECONDS, TimeUnit.SECONDS);
  }

  /** Why a call failed, on one line. */
  public static String explain(Throwable failure) {
    String cause = causeOf(failure);
    return cause.equals(CLOSED)
        ? CLOSED + ": it has stopped, or it needs --tls with a certificate that it trusts"
        : cause;
  }

  /** Why a call failed, without the advice, for a command that has no {@code --tls}. */
  public static String causeOf(Throwable failure) {
    Status status = Status.fromThrowable(failure);
    if (status.getCode() == Status.Code.DEADLINE_EXCEEDED) {
      return "it doesn't answer";
    }
    String text =
        status.getCause() != null
            ? rootCause(status.getCause())
            : Objects.requireNonNullElse(status.getDescription(), status.getCode().toString());
    if (text.contains("not an SSL/TLS record")) {
      return "it doesn't use TLS";
    }
    if (text.contains("Network closed for unknown reason") || text.contains("ClosedChannel")) {
      return CLOSED;
    }
    return text.contains("Connection refused")
        ? "Connection refused"
        : text.lines().findFirst().orElse("");
  }

  private static String rootCause(Throwable failure) {
    Throwable cause = failure;
    while (cause.getCause() != null) {
      cause = cause.getCause();
    }
    return Objects.requireNonNullElse(cause.getMessage(), cause.getClass().getSimpleName());
  }

  private static final class CallerInterceptor implements ServerInterceptor {
    @Override
    public <Q, A> ServerCall.Listener<Q> interceptCall(
        ServerCall<Q, A> call, Metadata headers, ServerCallHandler<Q, A> next) {
      Caller caller = requireNonNull(call.getAttributes().get(CALLER));
      if (caller instanceof Caller.Rejected(String reason)) {
        call.close(Status.PERMISSION_DENIED.withDescription(reason), new Metadata());
        return new ServerCall.Listener<>() {};
      }
      return Contexts.interceptCall(
          Context.current().withValue(Caller.CURRENT, caller), call, headers, next);
    }
  }
}
