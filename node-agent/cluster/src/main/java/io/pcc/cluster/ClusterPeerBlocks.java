package io.pcc.cluster;

import io.grpc.ManagedChannel;
import io.pcc.cache.lease.Cancellation;
import io.pcc.cache.lease.PeerBlocks;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.store.Blocks;
import io.pcc.cluster.BlockCall.Outcome;
import io.pcc.proto.peer.BlockRequest;
import io.pcc.protocol.Peer;
import io.pcc.time.Backoff;
import io.pcc.time.Clock;
import io.pcc.transport.Security;
import java.io.IOException;
import java.lang.System.Logger.Level;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicReference;

/** Reads each block from its home, unless the home's circuit breaker is open. */
final class ClusterPeerBlocks implements PeerBlocks {
  private static final System.Logger LOG = System.getLogger(ClusterPeerBlocks.class.getName());
  private static final Duration BACKOFF_AFTER_FAILURE = Duration.ofSeconds(5);
  private static final Duration BACKOFF_AFTER_REFUSAL = Duration.ofSeconds(1);
  private static final Backoff RETRY = new Backoff(Duration.ofMillis(10), Duration.ofMillis(200));

  private final PeerGroup peerGroup;
  private final BlockCall.CallTimeouts timeouts;
  private final Clock clock;

  /** Separate from the channels for forwarded I/O, which would otherwise queue behind blocks. */
  private final PeerChannels channels;

  /** A restarted node is a different peer, so it starts with a closed circuit breaker. */
  private final Map<Peer, CircuitBreaker> breakers = new ConcurrentHashMap<>();

  private final AtomicReference<Map<String, Peer>> lastRoster = new AtomicReference<>(Map.of());

  ClusterPeerBlocks(
      PeerGroup peerGroup, Security security, BlockCall.CallTimeouts timeouts, Clock clock) {
    this.peerGroup = peerGroup;
    this.timeouts = timeouts;
    this.clock = clock;
    channels = new PeerChannels(security);
  }

  @Override
  public boolean isHome(FileId file, long block) {
    return peerGroup.homeOf(file, block) == null;
  }

  @Override
  public boolean read(VersionedFile file, long offset, MemorySegment into) {
    pruneDepartedPeers();
    Peer home = peerGroup.homeOf(file.id(), offset / Blocks.SIZE);
    if (home == null) {
      return false;
    }
    BlockRequest request =
        BlockCodec.request(peerGroup, file, offset, Math.toIntExact(into.byteSize()));
    CircuitBreaker breaker = breakers.computeIfAbsent(home, _ -> new CircuitBreaker());
    CircuitBreaker.Permission permission =
        BlockCodec.isValid(request) ? breaker.tryAcquire(clock.nanoTime()) : null;
    if (permission == null) {
      return false;
    }
    Outcome outcome = new Outcome.Cancelled();
    try {
      outcome = callWithRetries(home, request, into);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    } finally {
      recordOutcome(home, breaker, permission, outcome);
    }
    return outcome instanceof Outcome.Success;
  }

  void close() {
    channels.close();
  }

  /** Retries while the home is busy or doesn't know this node yet, since both are temporary. */
  private Outcome callWithRetries(Peer home, BlockRequest request, MemorySegment into)
      throws InterruptedException {
    long start = clock.nanoTime();
    for (int failures = 1; ; failures++) {
      Outcome outcome = callOnce(home, request, into);
      Duration limit =
          switch (outcome) {
            case Outcome.Busy _ -> timeouts.total();
            case Outcome.UnknownCaller _ -> timeouts.idle();
            default -> Duration.ZERO;
          };
      if (clock.nanoTime() - start >= limit.toNanos()) {
        return outcome;
      }
      sleep(RETRY.jitteredNanosAfter(failures, 0.5, 1));
      if (Cancellation.isCancelled()) {
        return new Outcome.Cancelled();
      }
    }
  }

  private void sleep(long nanos) throws InterruptedException {
    long until = clock.nanoTime() + nanos;
    for (long left = nanos; left > 0; left = until - clock.nanoTime()) {
      clock.sleep(left);
      if (Thread.interrupted()) {
        throw new InterruptedException();
      }
    }
  }

  private Outcome callOnce(Peer home, BlockRequest request, MemorySegment into)
      throws InterruptedException {
    try {
      ManagedChannel channel = channels.channelTo(home.node(), home.address());
      Outcome outcome = new BlockCall(request).execute(channel, timeouts, into);
      if (outcome instanceof Outcome.Failed) {
        channels.drop(home.node(), channel);
      }
      return outcome;
    } catch (IOException e) {
      return new Outcome.Failed(String.valueOf(e.getMessage()));
    }
  }

  private void recordOutcome(
      Peer home, CircuitBreaker breaker, CircuitBreaker.Permission permission, Outcome outcome) {
    long now = clock.nanoTime();
    switch (outcome) {
      case Outcome.Success _, Outcome.Miss _ -> {
        if (breaker.onSuccess(permission)) {
          LOG.log(Level.INFO, home + " serves its blocks again");
        }
      }
      case Outcome.Cancelled _ -> breaker.onCancel(permission);
      case Outcome.Busy _ ->
          warnIf(breaker.onFailure(permission, BACKOFF_AFTER_REFUSAL, now), home, "it stays busy");
      case Outcome.UnknownCaller(String reason) ->
          warnIf(breaker.onFailure(permission, BACKOFF_AFTER_REFUSAL, now), home, reason);
      case Outcome.Failed(String reason) ->
          warnIf(breaker.onFailure(permission, BACKOFF_AFTER_FAILURE, now), home, reason);
      case Outcome.Invalid(String reason) -> {
        breaker.onFailure(permission, BACKOFF_AFTER_FAILURE, now);
        warnIf(true, home, reason);
      }
    }
  }

  private static void warnIf(boolean shouldWarn, Peer home, String reason) {
    if (shouldWarn) {
      LOG.log(Level.WARNING, "the blocks of " + home + " come from the origin for now: " + reason);
    }
  }

  /** Runs on reads because the roster listener holds the lease client's lock. */
  @SuppressWarnings("ReferenceEquality") // Each change makes a new map.
  private void pruneDepartedPeers() {
    Map<String, Peer> roster = peerGroup.roster();
    if (lastRoster.getAndSet(roster) != roster) {
      breakers.keySet().removeIf(peer -> !peer.equals(roster.get(peer.node())));
      channels.retainAll(roster.keySet());
    }
  }
}
