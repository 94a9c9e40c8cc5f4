package io.pcc.coordinator.service;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.grpc.CallOptions;
import io.grpc.ClientCall;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.Status;
import io.pcc.coordinator.certificates.Authority;
import io.pcc.coordinator.certificates.CertificateDirectory;
import io.pcc.proto.lease.CoordinatorBatch;
import io.pcc.proto.lease.DescribeRequest;
import io.pcc.proto.lease.LeasesGrpc;
import io.pcc.proto.lease.NodeBatch;
import io.pcc.proto.lease.NodeMessage;
import io.pcc.proto.lease.ReleaseNodeRequest;
import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.Intent;
import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Membership;
import io.pcc.protocol.NodeRecord;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import io.pcc.time.Clock;
import io.pcc.transport.Address;
import io.pcc.transport.CoordinatorCodec;
import io.pcc.transport.GrpcEndpoints;
import io.pcc.transport.Identity;
import io.pcc.transport.NodeCodec;
import io.pcc.transport.Pem;
import io.pcc.transport.Security;
import io.pcc.transport.Tls;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.security.GeneralSecurityException;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.function.Consumer;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/**
 * The service on loopback, under TLS, with callers that use a false identity or violate the
 * protocol.
 */
@Timeout(60)
class ServiceTest {
  /** Sends any bytes as a batch. */
  private static final MethodDescriptor<byte[], CoordinatorBatch> RAW_JOIN =
      LeasesGrpc.getJoinMethod().toBuilder(
              new MethodDescriptor.Marshaller<byte[]>() {
                @Override
                public InputStream stream(byte[] bytes) {
                  return new ByteArrayInputStream(bytes);
                }

                @Override
                public byte[] parse(InputStream in) {
                  throw new UnsupportedOperationException();
                }
              },
              LeasesGrpc.getJoinMethod().getResponseMarshaller())
          .build();

  @TempDir Path scratch;
  private final List<AutoCloseable> opened = new ArrayList<>();
  private CertificateDirectory certificates;
  private CoordinatorServer server;

  /** Records the messages received, as text, and finally how the stream ended. */
  private final class Node extends ClientCall.Listener<CoordinatorBatch> {
    private final BlockingQueue<String> heard = new LinkedBlockingQueue<>();
    private final ClientCall<byte[], CoordinatorBatch> call;
    private volatile boolean ended;

    Node(Security security, String name) throws IOException {
      call = connect(security).newCall(RAW_JOIN, CallOptions.DEFAULT);
      call.start(this, new Metadata());
      call.request(Integer.MAX_VALUE);
      send(
          new ToCoordinator.Hello(
              new Membership(name, "%032x".formatted(name.hashCode()), "origin", List.of()),
              "127.0.0.1:1",
              false),
          new ToCoordinator.Reclaimed());
    }

    void send(ToCoordinator... messages) {
      NodeCodec.encode(List.of(messages)).forEach(batch -> call.sendMessage(batch.toByteArray()));
    }

    /** Everything received until the stream ends. */
    String awaitEnd() throws InterruptedException {
      StringBuilder all = new StringBuilder();
      while (!all.toString().contains("end ")) {
        all.append(heard.take());
      }
      return all.toString();
    }

    @Override
    public void onMessage(CoordinatorBatch batch) {
      CoordinatorCodec.decode(batch).stream()
          .filter(message -> !(message instanceof ToNode.Pong))
          .forEach(message -> heard.add(message.toString()));
    }

    @Override
    public void onClose(Status status, Metadata trailers) {
      ended = true;
      heard.add("end " + status.getCode());
    }
  }

  @BeforeEach
  void start() throws Exception {
    certificates = new CertificateDirectory(scratch.resolve("certificates"));
    StateDirectory records = new StateDirectory(scratch.resolve("state"));
    server =
        new CoordinatorServer(
            new Address("127.0.0.1", 0), as(Identity.COORDINATOR), records, _ -> {}, Clock.SYSTEM);
    opened.addAll(List.of(server, records));
  }

  @AfterEach
  void stop() throws Exception {
    for (AutoCloseable each : opened) {
      each.close();
    }
  }

  private Security as(Identity identity) throws GeneralSecurityException, IOException {
    return new Tls(certificates.getOrIssue(identity));
  }

  private ManagedChannel connect(Security security) throws IOException {
    ManagedChannel channel =
        GrpcEndpoints.connect(
            new Address("127.0.0.1", server.port()), security, Identity.COORDINATOR);
    opened.add(channel::shutdownNow);
    return channel;
  }

  private Node joined(String name) throws Exception {
    Node node = new Node(as(Identity.node(name)), name);
    assertThat(node.heard.take()).contains("Greeted");
    return node;
  }

  private static byte[] batch(int copies, Consumer<NodeMessage.Builder> fill) {
    NodeMessage.Builder message = NodeMessage.newBuilder();
    fill.accept(message);
    return NodeBatch.newBuilder()
        .addAllMessages(Collections.nCopies(copies, message.build()))
        .build()
        .toByteArray();
  }

  @Test
  void aNodeCannotActAsAnother() throws Exception {
    Node a = joined("a");
    for (Identity other :
        List.of(Identity.node("b"), Identity.node("A"), new Identity(Identity.Role.ADMIN, "a"))) {
      assertThat(new Node(as(other), "a").awaitEnd())
          .contains("not that of node a")
          .doesNotContain("Greeted");
    }
    assertServes(a);
  }

  @Test
  void aCallerWithNoCertificateOrAnotherAuthoritysIsTurnedAway() throws Exception {
    Path foreign =
        new CertificateDirectory(scratch.resolve("foreign")).getOrIssue(Identity.node("a"));
    Files.writeString(
        foreign.resolve(Tls.AUTHORITY),
        Files.readString(certificates.getOrIssue(Identity.COORDINATOR).resolve(Tls.AUTHORITY)),
        StandardOpenOption.APPEND);
    for (Security security : List.of(new Security.PlainText(false), new Tls(foreign))) {
      assertThat(new Node(security, "a").awaitEnd()).isEqualTo("end UNAVAILABLE");
    }
  }

  @Test
  void aNodeCannotStandInForTheCoordinator() throws Exception {
    server.close();
    try (StateDirectory records = new StateDirectory(scratch.resolve("other"))) {
      server =
          new CoordinatorServer(
              new Address("127.0.0.1", 0),
              as(Identity.node("coordinator")),
              records,
              _ -> {},
              Clock.SYSTEM);
      opened.add(server);
      assertThatThrownBy(
              () ->
                  LeasesGrpc.newBlockingStub(connect(as(Identity.node("a"))))
                      .describe(DescribeRequest.getDefaultInstance()))
          .hasRootCauseMessage("the certificate there is not that of the coordinator");
    }
  }

  @Test
  void onlyAnAdministratorMayRelease() {
    ReleaseNodeRequest request = ReleaseNodeRequest.newBuilder().setNode("x").build();
    assertThatThrownBy(
            () -> LeasesGrpc.newBlockingStub(connect(as(Identity.node("a")))).releaseNode(request))
        .hasMessageContaining("PERMISSION_DENIED");
    assertThatThrownBy(
            () ->
                LeasesGrpc.newBlockingStub(connect(as(new Identity(Identity.Role.ADMIN, "ops"))))
                    .releaseNode(request))
        .hasMessageContaining("NOT_FOUND");
  }

  @Test
  void aMalformedOrOversizedMessageEndsItsStreamAndNothingElse() throws Exception {
    Node bystander = joined("bystander");
    Map<String, byte[]> bad = new LinkedHashMap<>();

    // gRPC ends these two itself, with a status that depends on how much has arrived.
    bad.put("end", new byte[Limits.MAX_BATCH_BYTES + 1]);
    bad.put("end ", new byte[] {10, 100, 1});
    bad.put(
        "must hold 1 to",
        batch(Limits.MAX_BATCH_MESSAGES + 1, NodeMessage.Builder::getPingBuilder));
    bad.put("is empty", batch(1, _ -> {}));
    bad.put("unknown value", batch(1, message -> message.getAcquireBuilder().setWantValue(9)));
    bad.put(
        "path is too long",
        batch(1, message -> message.getAcquireBuilder().setPath("x".repeat(1000))));
    bad.put(
        "name is not valid",
        batch(1, message -> message.getHelloBuilder().getMembershipBuilder().setNode("a\nb")));
    bad.put(
        "cache's name",
        batch(
            1,
            message ->
                message.getHelloBuilder().getMembershipBuilder().setNode("a").setCache("../x")));
    bad.put("out of turn", batch(1, NodeMessage.Builder::getReclaimedBuilder));
    for (Map.Entry<String, byte[]> each : bad.entrySet()) {
      Node node = joined("a");
      node.call.sendMessage(each.getValue());
      assertThat(node.awaitEnd()).contains(each.getKey());
      assertServes(bystander);
    }
  }

  @Test
  void aFloodEndsItsStreamAndNothingElse() throws Exception {
    Node bystander = joined("bystander");
    Node node = joined("a");
    node.call.sendMessage(batch(Limits.MAX_BATCH_MESSAGES, NodeMessage.Builder::getIntendBuilder));
    assertThat(node.awaitEnd()).contains("too many messages");
    assertServes(bystander);
  }

  @Test
  void aCoordinatorThatCannotStoreAnIntentStopsWithoutConfirmingIt() throws Exception {
    Node node = joined("a");
    Files.createDirectory(scratch.resolve("state/draft"));
    node.send(new ToCoordinator.Intend(1, Intent.EVERYTHING));
    assertThat(node.awaitEnd()).doesNotContain("Stored");
    assertThat(server.failure()).isCompletedExceptionally();
  }

  @Test
  void aCoordinatorWhoseLeadEndsDuringAStoreDoesNotConfirmIt() throws Exception {
    NodeRecordStore nodeRecordStore =
        new NodeRecordStore() {
          private boolean lost;

          @Override
          public List<NodeRecord> load() {
            return List.of();
          }

          @Override
          public void store(NodeRecord record) {
            lost = record.intent().everything();
          }

          @Override
          public void delete(String cache) {}

          @Override
          public void checkOwnership() throws IOException {
            if (lost) {
              throw new IOException("another leads");
            }
          }
        };
    server =
        new CoordinatorServer(
            new Address("127.0.0.1", 0),
            as(Identity.COORDINATOR),
            nodeRecordStore,
            _ -> {},
            Clock.SYSTEM);
    opened.add(server);
    Node node = joined("a");
    assertServes(node);
    node.send(new ToCoordinator.Intend(1, Intent.EVERYTHING));
    assertThat(node.awaitEnd()).doesNotContain("Stored");
    assertThat(server.failure()).isCompletedExceptionally();
  }

  @Test
  void aRunningServerTakesARenewedCertificateAndItsAuthority() throws Exception {
    Authority next = Authority.create(Instant.now());
    Tls own = new Tls(certificates.getOrIssue(Identity.COORDINATOR));
    StateDirectory records = new StateDirectory(scratch.resolve("other"));
    server =
        new CoordinatorServer(new Address("127.0.0.1", 0), own, records, _ -> {}, Clock.SYSTEM);
    opened.addAll(List.of(server, records));
    Security newcomer = new Tls(issue(next, Identity.node("a")));
    assertThat(new Node(newcomer, "a").awaitEnd()).doesNotContain("Greeted");
    own.renew(issue(next, Identity.COORDINATOR));
    assertThat(new Node(newcomer, "a").heard.take()).contains("Greeted");
    assertThat(new Node(as(Identity.node("b")), "b").awaitEnd()).doesNotContain("Greeted");
  }

  private static Pem issue(Authority authority, Identity identity) throws Exception {
    Authority.Issued issued = authority.issue(identity, Duration.ofHours(1));
    return new Pem(authority.root().certificate(), issued.certificate(), issued.key());
  }

  private static void assertServes(Node node) throws InterruptedException {
    node.send(
        new ToCoordinator.Ping(0),
        new ToCoordinator.Acquire(1, new Key(1, 1), Kind.FILE, AccessLevel.READ, null, ""));
    assertThat(node.heard.take()).contains("Granted");
    assertThat(node.ended).isFalse();
  }
}
