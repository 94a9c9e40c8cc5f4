package io.pcc.cluster;

import static io.pcc.fuse.sys.Errno.ESTALE;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import io.grpc.Server;
import io.grpc.Status;
import io.grpc.stub.StreamObserver;
import io.pcc.cache.lease.Neighbours;
import io.pcc.cache.lease.Waits;
import io.pcc.cache.origin.Version;
import io.pcc.cache.store.Blocks;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.proto.peer.BlockReply;
import io.pcc.proto.peer.BlockRequest;
import io.pcc.proto.peer.PeerGrpc;
import io.pcc.protocol.Key;
import io.pcc.protocol.Sharer;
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
class ClusterNeighboursTest extends BlockRig {
  private static final Logger LOG = Logger.getLogger(ClusterNeighbours.class.getName());
  private static final int LENGTH = 1000;

  private final Neighbourhood asker = new Neighbourhood("a", passOf("a"), ORIGIN);
  private final AtomicInteger calls = new AtomicInteger();
  private final List<String> logged = new CopyOnWriteArrayList<>();
  private Neighbours neighbours;

  @BeforeEach
  void listenToTheLog() {
    LOG.setFilter(entry -> !logged.add(entry.getMessage()));
    cleanups.push(() -> LOG.setFilter(null));
  }

  /** The roster has one node, which is therefore the home of every block. */
  private void ask(Server home, BlockCall.Patience patience) {
    asker.update(Map.of("home", sharer("home", home.getPort())));
    ClusterNeighbours made = new ClusterNeighbours(asker, PLAIN, patience);
    cleanups.push(made::close);
    neighbours = made;
  }

  private Server realHome(Neighbours.Host host) throws IOException {
    Neighbourhood home = new Neighbourhood("home", passOf("home"), ORIGIN);
    home.update(Map.of("a", sharer("a", 1)));
    return serveBlocks(home, host, () -> true, PLAIN);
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

  private static void answer(StreamObserver<BlockReply> out, byte[] data, Version version) {
    out.onNext(BlockReply.newBuilder().setData(ByteString.copyFrom(data)).build());
    out.onNext(
        BlockReply.newBuilder()
            .setSeal(
                BlockCodec.seal(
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
      boolean filled = neighbours.read(FILE, offset, room);
      if (filled) {
        assertThat(room.mismatch(MemorySegment.ofArray(content(offset, length)))).isEqualTo(-1);
      }
      return filled;
    }
  }

  @Test
  void anyRangeOfABlockArrivesFromItsHomeWhichIsToldTheFileAndItsVersion() throws IOException {
    List<Neighbours.Edition> asked = new CopyOnWriteArrayList<>();
    ask(
        realHome(
            (file, offset, into) -> {
              asked.add(file);
              fill(file, offset, into);
            }),
        ENDLESS);

    assertThat(read(3L * Blocks.SIZE, Blocks.SIZE)).isTrue();
    assertThat(read(Blocks.SIZE - 1, 1)).isTrue();
    assertThat(read(12_345, 300_001)).isTrue();
    assertThat(read(100L * Blocks.SIZE, 5)).isTrue();
    assertThat(asked).containsOnly(FILE);
  }

  @Test
  void aHomeThatSeesAnotherVersionIsAMissAndIsAskedAgain() throws IOException {
    ask(
        realHome(
            (file, offset, into) -> {
              if (calls.incrementAndGet() == 1) {
                throw new ErrnoException(ESTALE);
              }
              fill(file, offset, into);
            }),
        ENDLESS);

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
    ask(fakeHome((_, out) -> answer(out, content(offset, length), version)), ENDLESS);

    assertThat(read()).isFalse();
    assertThat(logged).singleElement().asString().contains("node home", "/data/file", complaint);
  }

  @ParameterizedTest
  @CsvSource({"RESOURCE_EXHAUSTED", "FAILED_PRECONDITION"})
  void aHomeThatIsBusyOrHasYetToHearOfThisNodeIsAskedUntilItServes(Status.Code refusal)
      throws IOException {
    ask(
        fakeHome(
            (call, out) -> {
              if (call <= 3) {
                out.onError(refusal.toStatus().asException());
              } else {
                answer(out, content(0, LENGTH), FILE.version());
              }
            }),
        ENDLESS);

    assertThat(read()).isTrue();
    assertThat(calls).hasValue(4);
    assertThat(logged).isEmpty();
  }

  @Test
  void aHomeThatGoesOnRefusingIsPassedOverAndTriedAgainLater() throws IOException {
    Neighbourhood home = new Neighbourhood("home", passOf("home"), ORIGIN);
    ask(serveBlocks(home, BlockRig::fill, () -> true, PLAIN), BlockCall.Patience.USUAL);
    assertThat(read()).isFalse();

    home.update(Map.of("a", sharer("a", 1)));
    until(this::read);
    assertThat(logged.getLast()).endsWith("serves its blocks again");
  }

  @Test
  void onlyTheFirstReadWaitsForASilentHomeAndItsNextProcessIsAskedAtOnce() throws IOException {
    ask(fakeHome((_, _) -> {}), new BlockCall.Patience(Duration.ofMillis(200), ENDLESS.inAll()));

    assertThat(read()).isFalse();
    assertThat(read()).isFalse();
    assertThat(logged).singleElement().asString().endsWith("it doesn't answer");

    Server next = fakeHome((_, out) -> out.onError(Status.INTERNAL.asException()));
    asker.update(Map.of("home", new Sharer("home", "127.0.0.1:" + next.getPort(), new Key(9, 9))));
    assertThat(read()).isFalse();
    assertThat(logged).hasSize(2).last().asString().contains(":" + next.getPort() + " ");
  }

  @Test
  void aHomeAtWorkIsWaitedForPastTheSilenceThatADeadOneGets() throws IOException {
    Duration silence = BlockCall.Patience.USUAL.silence();
    ask(
        realHome(
            (file, offset, into) -> {
              long end = System.nanoTime() + silence.plusSeconds(1).toNanos();
              until(() -> calls.get() == 0 || System.nanoTime() - end > 0);
              fill(file, offset, into);
            }),
        new BlockCall.Patience(silence, ENDLESS.inAll()));
    until(this::read); // the first connection of a JVM is slow
    calls.set(1);

    assertThat(read()).isTrue();
  }

  @Test
  void aHomeThatNeverFinishesIsGivenUp() throws IOException {
    CompletableFuture<Void> stuck = new CompletableFuture<>();
    cleanups.push(() -> stuck.complete(null));
    ask(
        realHome((_, _, _) -> stuck.join()),
        new BlockCall.Patience(ENDLESS.silence(), Duration.ofMillis(600)));

    assertThat(read()).isFalse();
    assertThat(logged).hasSize(1);
  }

  @Test
  void aDeadHomeIsAMiss() throws Exception {
    Server home = realHome(BlockRig::fill);
    ask(home, ENDLESS);
    assertThat(read()).isTrue();

    home.shutdownNow().awaitTermination();
    assertThat(read()).isFalse();
    assertThat(logged).singleElement().asString().contains("come from the origin");
  }

  @Test
  void aReaderThatGivesUpStopsWaitingAndTheHomeIsNotBlamed() throws IOException {
    CompletableFuture<Void> origin = new CompletableFuture<>();
    cleanups.push(() -> origin.complete(null));
    ask(
        realHome(
            (file, offset, into) -> {
              origin.join();
              fill(file, offset, into);
            }),
        ENDLESS);

    Waits.within(Duration.ZERO, () -> assertThat(read()).isFalse());
    origin.complete(null);
    assertThat(read()).isTrue();
  }
}
