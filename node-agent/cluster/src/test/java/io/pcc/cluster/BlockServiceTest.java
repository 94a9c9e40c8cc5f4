package io.pcc.cluster;

import static io.grpc.Status.Code.FAILED_PRECONDITION;
import static io.grpc.Status.Code.INVALID_ARGUMENT;
import static io.grpc.Status.Code.OK;
import static io.grpc.Status.Code.PERMISSION_DENIED;
import static io.grpc.Status.Code.RESOURCE_EXHAUSTED;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import io.grpc.ManagedChannel;
import io.grpc.Status;
import io.grpc.stub.StreamObserver;
import io.pcc.cache.store.Blocks;
import io.pcc.coordinator.certificates.CertificateDirectory;
import io.pcc.proto.peer.BlockReply;
import io.pcc.proto.peer.BlockRequest;
import io.pcc.proto.peer.ForwardRequest;
import io.pcc.proto.peer.PeerGrpc;
import io.pcc.transport.Address;
import io.pcc.transport.FieldCodec;
import io.pcc.transport.GrpcEndpoints;
import io.pcc.transport.Identity;
import io.pcc.transport.Security;
import io.pcc.transport.Tls;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Which callers a home serves, and how many at once. */
class BlockServiceTest extends BlockRig {
  private final AtomicInteger reads = new AtomicInteger();
  private volatile CompletableFuture<Void> origin = CompletableFuture.completedFuture(null);
  private volatile boolean inSession = true;
  private int port;

  private record Call(CompletableFuture<Void> taken, CompletableFuture<Status.Code> end)
      implements StreamObserver<BlockReply> {
    @Override
    public void onNext(BlockReply reply) {
      taken.complete(null);
    }

    @Override
    public void onError(Throwable cause) {
      end.complete(Status.fromThrowable(cause).getCode());
    }

    @Override
    public void onCompleted() {
      end.complete(OK);
    }
  }

  private void startHome(Security security) throws IOException {
    PeerGroup home = new PeerGroup("home", tokenOf("home"), ORIGIN);
    home.update(Map.of("a", peer("a", 1), "b", peer("b", 1), "c", peer("c", 1)));
    port =
        serveBlocks(
                home,
                (file, offset, into) -> {
                  reads.incrementAndGet();
                  origin.join();
                  fill(file, offset, into);
                },
                () -> inSession,
                security)
            .getPort();
  }

  private ManagedChannel connect(Security security) throws IOException {
    ManagedChannel channel =
        GrpcEndpoints.connect(new Address("127.0.0.1", port), security, Identity.node("home"));
    cleanups.push(channel::shutdownNow);
    return channel;
  }

  private static BlockRequest.Builder from(String node) {
    return BlockCodec.request(new PeerGroup(node, tokenOf(node), ORIGIN), FILE, 0, 100).toBuilder();
  }

  private static Call start(ManagedChannel channel, BlockRequest.Builder request) {
    Call call = new Call(new CompletableFuture<>(), new CompletableFuture<>());
    PeerGrpc.newStub(channel).readBlock(request.build(), call);
    return call;
  }

  private static Status.Code ask(ManagedChannel channel, BlockRequest.Builder request)
      throws Exception {
    return start(channel, request).end.get();
  }

  @Test
  void inPlainTextACallerNeedsTheNameAndPassOfASharer() throws Exception {
    startHome(PLAIN);
    ManagedChannel channel = connect(PLAIN);

    assertThat(ask(channel, from("stranger"))).isEqualTo(FAILED_PRECONDITION);
    assertThat(ask(channel, from("a").clearPass())).isEqualTo(FAILED_PRECONDITION);
    assertThat(ask(channel, from("a").setPass(FieldCodec.encode(tokenOf("b")))))
        .isEqualTo(FAILED_PRECONDITION);
    inSession = false;
    assertThat(ask(channel, from("a"))).isEqualTo(FAILED_PRECONDITION);
    assertThat(reads).hasValue(0);

    inSession = true;
    assertThat(ask(channel, from("a"))).isEqualTo(OK);
    assertThat(ask(channel, from("a").setOrigin("second-address:/export"))).isEqualTo(OK);
    assertThat(reads).hasValue(2);
  }

  @Test
  void underTlsTheCertificateMustBeThatOfTheSharerToo(@TempDir Path directory) throws Exception {
    CertificateDirectory pki = new CertificateDirectory(directory);
    startHome(new Tls(pki.getOrIssue(Identity.node("home"))));
    ManagedChannel stranger = connect(new Tls(pki.getOrIssue(Identity.node("stranger"))));

    assertThat(ask(stranger, from("stranger"))).isEqualTo(FAILED_PRECONDITION);
    assertThat(ask(stranger, from("a"))).isEqualTo(PERMISSION_DENIED);
    assertThat(ask(connect(new Tls(pki.getOrIssue(Identity.COORDINATOR))), from("a")))
        .isEqualTo(PERMISSION_DENIED);
    assertThat(reads).hasValue(0);
    assertThat(ask(connect(new Tls(pki.getOrIssue(Identity.node("a")))), from("a"))).isEqualTo(OK);
  }

  @Test
  void aNodeThatSharesNothingRefusesEveryone() throws Exception {
    port = serve(new PeerService(), PLAIN).getPort();
    assertThat(ask(connect(PLAIN), from("a"))).isEqualTo(PERMISSION_DENIED);
  }

  @Test
  void aRangeOutsideOneBlockOrAPathOutsideTheOriginNeverReachesTheCache() throws Exception {
    startHome(PLAIN);
    ManagedChannel channel = connect(PLAIN);
    List<BlockRequest.Builder> unsound =
        new ArrayList<>(
            List.of(
                from("a").clearFile(),
                from("a").clearVersion(),
                from("a").setLength(0),
                from("a").setLength(-1),
                from("a").setLength(Blocks.SIZE + 1),
                from("a").setOffset(-1),
                from("a").setOffset(Long.MAX_VALUE),
                from("a").setOffset(Blocks.SIZE - 1).setLength(2),
                from("a").setOffset(FILE.version().size() - 1).setLength(2)));
    Stream.of("", "/file", "../file", "a/../../file", "./file", "a\0b", "a/".repeat(40_000))
        .forEach(path -> unsound.add(from("a").setPath(ByteString.copyFromUtf8(path))));

    for (int i = 0; i < unsound.size(); i++) {
      assertThat(ask(channel, unsound.get(i))).as("request %d", i).isEqualTo(INVALID_ARGUMENT);
    }
    assertThat(reads).hasValue(0);
  }

  @Test
  void aFullHomeRefusesMoreBlocksStillAnswersForwardedCallsAndRecovers() throws Exception {
    startHome(PLAIN);
    ManagedChannel channel = connect(PLAIN);
    origin = new CompletableFuture<>();
    cleanups.push(() -> origin.complete(null));
    List<Call> waiting = new ArrayList<>();
    for (String node : List.of("a", "b")) {
      Stream.generate(() -> start(channel, from(node)))
          .limit(BlockService.MAX_CALLS_PER_NODE)
          .forEach(waiting::add);
      until(() -> waiting.stream().allMatch(call -> call.taken.isDone()));
      assertThat(ask(channel, from(node))).isEqualTo(RESOURCE_EXHAUSTED);
    }
    assertThat(ask(channel, from("c"))).isEqualTo(RESOURCE_EXHAUSTED);

    ForwardRequest.Builder forwarded = ForwardRequest.newBuilder().setNode("c");
    forwarded.getGetStatusBuilder();
    assertThat(PeerGrpc.newBlockingStub(channel).forward(forwarded.build()).getMoved()).isTrue();

    origin.complete(null);
    assertThat(waiting).allMatch(call -> call.end.join() == OK);
    until(() -> start(channel, from("a")).end.join() == OK);
  }

  @Test
  void callsWhoseCallerHasGoneGiveTheirRoomBack() throws Exception {
    startHome(PLAIN);
    ManagedChannel dying = connect(PLAIN);
    origin = new CompletableFuture<>();
    cleanups.push(() -> origin.complete(null));
    Stream.generate(() -> start(dying, from("a")))
        .limit(BlockService.MAX_CALLS_PER_NODE)
        .toList()
        .forEach(call -> call.taken.join());
    dying.shutdownNow();
    ManagedChannel next = connect(PLAIN);
    assertThat(ask(next, from("a"))).as("they still have threads").isEqualTo(RESOURCE_EXHAUSTED);

    origin.complete(null);
    until(() -> start(next, from("a")).end.join() == OK);
  }
}
