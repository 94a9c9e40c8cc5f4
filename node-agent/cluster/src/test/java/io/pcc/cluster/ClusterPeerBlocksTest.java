package io.pcc.cluster;

import static io.pcc.fuse.sys.Errno.ESTALE;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import io.grpc.Server;
import io.grpc.Status;
import io.grpc.stub.StreamObserver;
import io.pcc.cache.lease.Cancellation;
import io.pcc.cache.lease.PeerBlocks;
import io.pcc.cache.origin.Version;
import io.pcc.cache.store.Blocks;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.proto.peer.BlockReply;
import io.pcc.proto.peer.BlockRequest;
import io.pcc.proto.peer.PeerGrpc;
import io.pcc.protocol.Key;
import io.pcc.protocol.Peer;
import io.pcc.time.Clock;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.BiConsumer;
import java.util.logging.Logger;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** How a node handles each kind of reply or failure from a home. */
class ClusterPeerBlocksTest extends BlockRig {
  private static final Logger LOG = Logger.getLogger(ClusterPeerBlocks.class.getName());
  private static final int LENGTH = 1000;

  private final PeerGroup requester = new PeerGroup("a", tokenOf("a"), ORIGIN);
  private final AtomicInteger calls = new AtomicInteger();
  private final List<String> logged = new CopyOnWriteArrayList<>();
  private PeerBlocks peerBlocks;

  @BeforeEach
  void listenToTheLog() {
    LOG.setFilter(entry -> !logged.add(entry.getMessage()));
    cleanups.push(() -> LOG.setFilter(null));
  }

  /** The roster has one node, which is therefore the home of every block. */
  private void connectTo(Server home, BlockCall.CallTimeouts timeouts) {
    requester.update(Map.of("home", peer("home", home.getPort())));
    ClusterPeerBlocks made = new ClusterPeerBlocks(requester, PLAIN, timeouts, Clock.SYSTEM);
    cleanups.push(made::close);
    peerBlocks = made;
  }

  private Server realHome(PeerBlocks.BlockServer blockServer) throws IOException {
    PeerGroup home = new PeerGroup("home", tokenOf("home"), ORIGIN);
    home.update(Map.of("a", peer("a", 1)));
    return serveBlocks(home, blockServer, () -> true, PLAIN);
  }

  private Server fakeHome(BiConsumer<Integer, StreamObserver<BlockReply>> behaviour)
      throws IOException {
    return serve(
        new PeerGrpc.PeerImplBase() {
          @Override
          public void readBlock(BlockRequest request, StreamObserver<BlockReply> out) {
            behaviour.accept(calls.incrementAndGet(), out);
          }
        },
        PLAIN);
  }

  private static void reply(StreamObserver<BlockReply> out, byte[] data, Version version) {
    out.onNext(BlockReply.newBuilder().setData(ByteString.copyFrom(data)).build());
    out.onNext(
        BlockReply.newBuilder()
            .setSeal(
                BlockCodec.trailer(
                    BlockCodec.encode(version), MemorySegment.ofArray(content(0, LENGTH))))
            .build());
    out.onCompleted();
  }

  private boolean read() {
    return read(0, LENGTH);
  }

  private boolean read(long offset, int length) {
    try (Arena arena = Arena.ofShared()) {
      MemorySegment room = arena.allocate(length);
      boolean filled = peerBlocks.read(FILE, offset, room);
      if (filled) {
        assertThat(room.mismatch(MemorySegment.ofArray(content(offset, length)))).isEqualTo(-1);
      }
      return filled;
    }
  }

  @Test
  void anyRangeOfABlockArrivesFromItsHomeWhichIsToldTheFileAndItsVersion() throws IOException {
    List<PeerBlocks.VersionedFile> asked = new CopyOnWriteArrayList<>();
    connectTo(
        realHome(
            (file, offset, into) -> {
              asked.add(file);
              fill(file, offset, into);
            }),
        LONG_TIMEOUTS);

    assertThat(read(3L * Blocks.SIZE, Blocks.SIZE)).isTrue();
    assertThat(read(Blocks.SIZE - 1, 1)).isTrue();
    assertThat(read(12_345, 300_001)).isTrue();
    assertThat(read(100L * Blocks.SIZE, 5)).isTrue();
    assertThat(asked).containsOnly(FILE);
  }

  @Test
  void aHomeThatSeesAnotherVersionIsAMissAndIsAskedAgain() throws IOException {
    connectTo(
        realHome(
            (file, offset, into) -> {
              if (calls.incrementAndGet() == 1) {
                throw new ErrnoException(ESTALE);
              }
              fill(file, offset, into);
            }),
        LONG_TIMEOUTS);

    assertThat(read()).isFalse();
    assertThat(read()).isTrue();
    assertThat(logged).isEmpty();
  }

  @ParameterizedTest
  @CsvSource({
    "1, 1000, true, doesn't match its checksum",
    "0, 1000, false, is of another version",
    "0, 999, true, is incomplete",
    "0, 1001, true, is too long"
  })
  void wrongDataIsAMissAndIsLogged(int offset, int length, boolean sameVersion, String complaint)
      throws IOException {
    Version version = sameVersion ? FILE.version() : Version.NONE;
    connectTo(fakeHome((_, out) -> reply(out, content(offset, length), version)), LONG_TIMEOUTS);

    assertThat(read()).isFalse();
    assertThat(logged).singleElement().asString().contains("node home", "/data/file", complaint);
  }

  @ParameterizedTest
  @CsvSource({"RESOURCE_EXHAUSTED", "FAILED_PRECONDITION"})
  void aHomeThatIsBusyOrHasYetToHearOfThisNodeIsAskedUntilItServes(Status.Code refusal)
      throws IOException {
    connectTo(
        fakeHome(
            (call, out) -> {
              if (call <= 3) {
                out.onError(refusal.toStatus().asException());
              } else {
                reply(out, content(0, LENGTH), FILE.version());
              }
            }),
        LONG_TIMEOUTS);

    assertThat(read()).isTrue();
    assertThat(calls).hasValue(4);
    assertThat(logged).isEmpty();
  }

  @Test
  void aHomeThatGoesOnRefusingIsPassedOverAndTriedAgainLater() throws IOException {
    PeerGroup home = new PeerGroup("home", tokenOf("home"), ORIGIN);
    connectTo(serveBlocks(home, BlockRig::fill, () -> true, PLAIN), BlockCall.CallTimeouts.DEFAULT);
    assertThat(read()).isFalse();

    home.update(Map.of("a", peer("a", 1)));
    until(this::read);
    assertThat(logged.getLast()).endsWith("serves its blocks again");
  }

  @Test
  void onlyTheFirstReadWaitsForASilentHomeAndItsNextProcessIsAskedAtOnce() throws IOException {
    connectTo(
        fakeHome((_, _) -> {}),
        new BlockCall.CallTimeouts(Duration.ofMillis(200), LONG_TIMEOUTS.total()));

    assertThat(read()).isFalse();
    assertThat(read()).isFalse();
    assertThat(logged).singleElement().asString().endsWith("it doesn't answer");

    Server next = fakeHome((_, out) -> out.onError(Status.INTERNAL.asException()));
    requester.update(
        Map.of("home", new Peer("home", "127.0.0.1:" + next.getPort(), new Key(9, 9))));
    assertThat(read()).isFalse();
    assertThat(logged).hasSize(2).last().asString().contains(":" + next.getPort() + " ");
  }

  @Test
  void aHomeAtWorkIsWaitedForPastTheSilenceThatADeadOneGets() throws IOException {
    Duration silence = BlockCall.CallTimeouts.DEFAULT.idle();
    connectTo(
        realHome(
            (file, offset, into) -> {
              long end = System.nanoTime() + silence.plusSeconds(1).toNanos();
              until(() -> calls.get() == 0 || System.nanoTime() - end > 0);
              fill(file, offset, into);
            }),
        new BlockCall.CallTimeouts(silence, LONG_TIMEOUTS.total()));
    until(this::read); // the first connection of a JVM is slow
    calls.set(1);

    assertThat(read()).isTrue();
  }

  @Test
  void aHomeThatNeverFinishesIsGivenUp() throws IOException {
    CompletableFuture<Void> stuck = new CompletableFuture<>();
    cleanups.push(() -> stuck.complete(null));
    connectTo(
        realHome((_, _, _) -> stuck.join()),
        new BlockCall.CallTimeouts(LONG_TIMEOUTS.idle(), Duration.ofMillis(600)));

    assertThat(read()).isFalse();
    assertThat(logged).hasSize(1);
  }

  @Test
  void aDeadHomeIsAMiss() throws Exception {
    Server home = realHome(BlockRig::fill);
    connectTo(home, LONG_TIMEOUTS);
    assertThat(read()).isTrue();

    home.shutdownNow().awaitTermination();
    assertThat(read()).isFalse();
    assertThat(logged).singleElement().asString().contains("come from the origin");
  }

  @Test
  void aReaderThatGivesUpStopsWaitingAndTheHomeIsNotBlamed() throws IOException {
    CompletableFuture<Void> origin = new CompletableFuture<>();
    cleanups.push(() -> origin.complete(null));
    connectTo(
        realHome(
            (file, offset, into) -> {
              origin.join();
              fill(file, offset, into);
            }),
        LONG_TIMEOUTS);

    Cancellation.withTimeout(Clock.SYSTEM, Duration.ZERO, () -> assertThat(read()).isFalse());
    origin.complete(null);
    assertThat(read()).isTrue();
  }
}
