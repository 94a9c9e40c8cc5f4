package io.pcc.cluster;

import io.grpc.ManagedChannel;
import io.pcc.cache.lease.Neighbours;
import io.pcc.cache.lease.Waits;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.store.Blocks;
import io.pcc.cluster.BlockCall.Outcome;
import io.pcc.proto.peer.BlockRequest;
import io.pcc.protocol.Sharer;
import io.pcc.transport.Security;
import java.io.IOException;
import java.lang.System.Logger.Level;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.atomic.AtomicReference;

/** Reads each block from its home, unless the home's circuit breaker is open. */
final class ClusterNeighbours implements Neighbours {
  private static final System.Logger LOG = System.getLogger(ClusterNeighbours.class.getName());
  private static final Duration PAUSE_AFTER_FAILURE = Duration.ofSeconds(5);
  private static final Duration PAUSE_AFTER_REFUSAL = Duration.ofSeconds(1);
  private static final long FIRST_RETRY_MILLIS = 10;
  private static final long LONGEST_RETRY_MILLIS = 200;

  private final Neighbourhood neighbourhood;
  private final BlockCall.Patience patience;

  /** Separate from the channels for forwarded I/O, which would otherwise queue behind blocks. */
  private final PeerChannels channels;

  /** A restarted node is a different peer, so it starts with a closed circuit breaker. */
  private final Map<Sharer, Standing> standings = new ConcurrentHashMap<>();

  private final AtomicReference<Map<String, Sharer>> lastRoster = new AtomicReference<>(Map.of());

  ClusterNeighbours(Neighbourhood neighbourhood, Security security, BlockCall.Patience patience) {
    this.neighbourhood = neighbourhood;
    this.patience = patience;
    channels = new PeerChannels(security);
  }

  @Override
  public boolean isHome(FileId file, long block) {
    return neighbourhood.homeOf(file, block) == null;
  }

  @Override
  public boolean read(Edition file, long offset, MemorySegment into) {
    forgetTheDeparted();
    Sharer home = neighbourhood.homeOf(file.id(), offset / Blocks.SIZE);
    if (home == null) {
      return false;
    }
    BlockRequest request =
        BlockCodec.request(neighbourhood, file, offset, Math.toIntExact(into.byteSize()));
    Standing standing = standings.computeIfAbsent(home, _ -> new Standing());
    Standing.Turn turn = BlockCodec.isSound(request) ? standing.take(System.nanoTime()) : null;
    if (turn == null) {
      return false;
    }
    Outcome outcome = new Outcome.Abandoned();
    try {
      outcome = askUntilTaken(home, request, into);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    } finally {
      judge(home, standing, turn, outcome);
    }
    return outcome instanceof Outcome.Filled;
  }

  void close() {
    channels.close();
  }

  /** Retries while the home is busy or doesn't know this node yet, since both are temporary. */
  private Outcome askUntilTaken(Sharer home, BlockRequest request, MemorySegment into)
      throws InterruptedException {
    long start = System.nanoTime();
    for (long pause = FIRST_RETRY_MILLIS; ; pause = Math.min(2 * pause, LONGEST_RETRY_MILLIS)) {
      Outcome outcome = ask(home, request, into);
      Duration limit =
          switch (outcome) {
            case Outcome.Busy _ -> patience.inAll();
            case Outcome.Unknown _ -> patience.silence();
            default -> Duration.ZERO;
          };
      if (System.nanoTime() - start >= limit.toNanos()) {
        return outcome;
      }
      Thread.sleep(ThreadLocalRandom.current().nextLong(pause / 2, pause));
      if (Waits.shouldGiveUp()) {
        return new Outcome.Abandoned();
      }
    }
  }

  private Outcome ask(Sharer home, BlockRequest request, MemorySegment into)
      throws InterruptedException {
    try {
      ManagedChannel channel = channels.to(home.node(), home.address());
      Outcome outcome = new BlockCall(request).make(channel, patience, into);
      if (outcome instanceof Outcome.Failed) {
        channels.drop(home.node(), channel);
      }
      return outcome;
    } catch (IOException e) {
      return new Outcome.Failed(String.valueOf(e.getMessage()));
    }
  }

  private static void judge(Sharer home, Standing standing, Standing.Turn turn, Outcome outcome) {
    long now = System.nanoTime();
    switch (outcome) {
      case Outcome.Filled _, Outcome.Missed _ -> {
        if (standing.answered(turn)) {
          LOG.log(Level.INFO, home + " serves its blocks again");
        }
      }
      case Outcome.Abandoned _ -> standing.abandoned(turn);
      case Outcome.Busy _ ->
          warnIf(standing.failed(turn, PAUSE_AFTER_REFUSAL, now), home, "it stays busy");
      case Outcome.Unknown(String why) ->
          warnIf(standing.failed(turn, PAUSE_AFTER_REFUSAL, now), home, why);
      case Outcome.Failed(String why) ->
          warnIf(standing.failed(turn, PAUSE_AFTER_FAILURE, now), home, why);
      case Outcome.Wrong(String why) -> {
        standing.failed(turn, PAUSE_AFTER_FAILURE, now);
        warnIf(true, home, why);
      }
    }
  }

  private static void warnIf(boolean isNews, Sharer home, String why) {
    if (isNews) {
      LOG.log(Level.WARNING, "the blocks of " + home + " come from the origin for now: " + why);
    }
  }

  /** Runs on reads because the roster listener holds the lease client's lock. */
  @SuppressWarnings("ReferenceEquality") // Each change makes a new map.
  private void forgetTheDeparted() {
    Map<String, Sharer> roster = neighbourhood.roster();
    if (lastRoster.getAndSet(roster) != roster) {
      standings.keySet().removeIf(sharer -> !sharer.equals(roster.get(sharer.node())));
      channels.keepOnly(roster.keySet());
    }
  }
}
