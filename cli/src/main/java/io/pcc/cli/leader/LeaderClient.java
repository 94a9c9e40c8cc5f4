package io.pcc.cli.leader;

import io.grpc.ManagedChannel;
import io.grpc.StatusRuntimeException;
import io.grpc.netty.GrpcSslContexts;
import io.grpc.stub.MetadataUtils;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.nio.NioEventLoopGroup;
import io.netty.channel.socket.nio.NioSocketChannel;
import io.netty.util.concurrent.DefaultThreadFactory;
import io.pcc.crds.InvalidInputException;
import io.pcc.mount.CommandException;
import io.pcc.proto.admin.AdminGrpc;
import io.pcc.proto.admin.BackendView;
import io.pcc.proto.admin.SpreadRequest;
import io.pcc.proto.admin.TaskAnswer;
import io.pcc.proto.admin.ViewRequest;
import io.pcc.transport.Address;
import io.pcc.transport.BearerToken;
import io.pcc.transport.BootstrapTls;
import io.pcc.transport.GrpcEndpoints;
import io.pcc.transport.Identity;
import io.pcc.transport.Pem;
import io.pcc.transport.Security;
import java.io.IOException;
import java.security.GeneralSecurityException;
import java.security.KeyPairGenerator;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.Function;

/** A connection to the operator's leader. */
public final class LeaderClient implements AutoCloseable {
  private static final Duration TIMEOUT = Duration.ofSeconds(90);
  private static final int MAX_RESPONSE_BYTES = 256 << 20;

  private final EventLoopGroup loop =
      new NioEventLoopGroup(1, new DefaultThreadFactory("leader", true));
  private final ManagedChannel channel;
  private final AdminGrpc.AdminBlockingStub leader;
  private final Runnable onClose;

  public LeaderClient(Address address, String caBundle, String token, Runnable onClose)
      throws CommandException {
    this.onClose = onClose;
    try {
      channel =
          GrpcEndpoints.channelTo(
                  address, new BootstrapTls.ClientSide(caBundle), Identity.COORDINATOR)
              .eventLoopGroup(loop)
              .channelType(NioSocketChannel.class)
              .build();
    } catch (IOException e) {
      throw new CommandException("cannot reach the operator: " + e.getMessage());
    }
    leader =
        AdminGrpc.newBlockingStub(channel)
            .withInterceptors(MetadataUtils.newAttachHeadersInterceptor(BearerToken.headers(token)))
            .withMaxInboundMessageSize(MAX_RESPONSE_BYTES);
  }

  /**
   * Preloads the classes that a connection needs, while the caller waits for kubectl. Connects to
   * nothing.
   */
  public static void preload() {
    try {
      var _ =
          GrpcEndpoints.channelTo(
              new Address("127.0.0.1", 1), new Security.PlainText(false), Identity.COORDINATOR);
      var _ = GrpcSslContexts.forClient().trustManager(new X509Certificate[0]).build();
      var _ = AdminGrpc.getServiceDescriptor();
      var _ = KeyPairGenerator.getInstance("X25519").generateKeyPair();
      var _ = Pem.newKeyPair();
    } catch (IOException | GeneralSecurityException e) {
      // The real connection will hit the same error.
    }
  }

  /** Returns one backend, or all if the name is empty. */
  public List<BackendView> view(String backend) throws CommandException {
    return call(stub -> stub.view(ViewRequest.newBuilder().setBackend(backend).build()))
        .getBackendsList();
  }

  /** Has no deadline, and blocks until the task ends. */
  public void spread(SpreadRequest request, Consumer<TaskAnswer> answers) throws CommandException {
    var _ =
        call(
            _ -> {
              leader.spread(request).forEachRemaining(answers);
              return request;
            });
  }

  public <T> T call(Function<AdminGrpc.AdminBlockingStub, T> call) throws CommandException {
    try {
      return call.apply(leader.withDeadlineAfter(TIMEOUT));
    } catch (StatusRuntimeException e) {
      String cause = GrpcEndpoints.explain(e);
      throw switch (e.getStatus().getCode()) {
        case INVALID_ARGUMENT -> throw new InvalidInputException(cause);
        case NOT_FOUND, FAILED_PRECONDITION, PERMISSION_DENIED -> new CommandException(cause);
        default -> new CommandException("the operator's leader: " + GrpcEndpoints.causeOf(e));
      };
    }
  }

  /** Also stops the event loop, since a thread in a system call delays the JVM's exit. */
  @Override
  public void close() {
    channel.shutdownNow();
    var _ = loop.shutdownGracefully(0, 0, TimeUnit.SECONDS);
    onClose.run();
  }
}
