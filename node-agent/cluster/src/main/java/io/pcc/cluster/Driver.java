package io.pcc.cluster;

import static java.util.Objects.requireNonNull;

import io.grpc.ManagedChannel;
import io.pcc.cache.lease.LeaseHolder;
import io.pcc.cache.lease.Revocation;
import io.pcc.cache.lease.Waits;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.threads.Background;
import io.pcc.cluster.client.ClientEffects;
import io.pcc.cluster.client.LeaseClient;
import io.pcc.cluster.client.Recall;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Membership;
import io.pcc.protocol.Mode;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import io.pcc.protocol.Want;
import io.pcc.transport.Address;
import java.lang.System.Logger.Level;
import java.net.UnknownHostException;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.Condition;
import java.util.concurrent.locks.ReentrantLock;
import org.jspecify.annotations.Nullable;

/** Runs the lease client: serializes events from any thread, and supplies the clock and the stream. */
final class Driver implements ClientEffects, Uplink.Listener {
  private static final System.Logger LOG = System.getLogger(Driver.class.getName());
  private static final long POLL_NANOS = Duration.ofMillis(50).toNanos();

  /** Each revocation may run a restore, and short ones must not queue behind long ones. */
  private static final int REVOKING_THREADS = 64;

  interface Event<T> {
    T apply(LeaseClient client, long now);
  }

  interface Step {
    void apply(LeaseClient client, long now);
  }

  private final Joining joining;
  private final ReentrantLock lock = new ReentrantLock();
  private final Condition heard = lock.newCondition();
  private final LeaseClient client;
  private final Uplink uplink;
  private final Background clock = new Background("heartbeat", 1);
  private final ExecutorService revoking = Pools.upTo(REVOKING_THREADS, "revoke");
  private volatile @Nullable LeaseHolder holder;
  private volatile String problem = "it doesn't answer";
  private volatile boolean refusedForGood;
  private volatile @Nullable String bypassAnswer;
  private boolean inSession;
  private boolean hadSession;

  Driver(Joining joining, Membership membership, Address address) {
    this.joining = joining;
    uplink = new Uplink(joining, this);
    client =
        new LeaseClient(
            membership, address.toString(), joining.patience().toNanos(), this, System.nanoTime());
  }

  void start(LeaseHolder newHolder) {
    holder = newHolder;
    run(LeaseClient::start);
    clock.every(Duration.ofNanos(Limits.TICK), this::tick);
  }

  /** Notifies the coordinator, if it is reachable. */
  void stop() {
    clock.stop();
    ManagedChannel channel =
        this.<Optional<ManagedChannel>>call(
                (machine, now) -> {
                  machine.leave(now);
                  return Optional.ofNullable(uplink.finish());
                })
            .orElse(null);
    try {
      if (channel != null && !channel.awaitTermination(2, TimeUnit.SECONDS)) {
        channel.shutdownNow();
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  <T> T call(Event<T> event) {
    lock.lock();
    try {
      T result = event.apply(client, System.nanoTime());
      uplink.flush();
      return result;
    } finally {
      lock.unlock();
    }
  }

  void run(Step step) {
    call(
        (machine, now) -> {
          step.apply(machine, now);
          return now;
        });
  }

  /** Waits for a condition that depends on messages from the coordinator. Returns false on timeout or cancellation. */
  boolean await(Event<Boolean> condition, long deadline) {
    lock.lock();
    try {
      while (!condition.apply(client, System.nanoTime())) {
        if (System.nanoTime() - deadline > 0 || Waits.shouldGiveUp()) {
          return false;
        }
        long _ = heard.awaitNanos(POLL_NANOS);
      }
      return true;
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      return false;
    } finally {
      lock.unlock();
    }
  }

  LeaseHolder holder() {
    return requireNonNull(holder);
  }

  long batches() {
    return uplink.batches();
  }

  /** The last known reason for having no session. */
  String problem() {
    return "the coordinator at " + joining.coordinator().get() + ": " + problem;
  }

  boolean isRefusedForGood() {
    return refusedForGood;
  }

  /** Returns the coordinator's reason for refusing the rules; empty if it accepted them. */
  String proposeBypass(List<String> rules) {
    bypassAnswer = null;
    run((machine, _) -> machine.proposeBypass(rules));
    await((_, _) -> bypassAnswer != null, System.nanoTime() + Limits.SESSION);
    return Objects.requireNonNullElse(bypassAnswer, problem());
  }

  @Override
  public void connect() {
    uplink.reconnect();
  }

  @Override
  public void send(ToCoordinator message) {
    uplink.send(message);
  }

  @Override
  public void sendLater(ToCoordinator message) {
    uplink.sendLater(message);
  }

  @Override
  public void revoke(Recall recall) {
    revoking.execute(
        () -> {
          try {
            holder().revoke(new Recalled(recall));
          } catch (RuntimeException | Error e) {
            LOG.log(Level.ERROR, "a revocation failed", e);
          } finally {
            run((machine, now) -> machine.finish(recall, now));
          }
        });
  }

  @Override
  public void forfeit() {
    LOG.log(
        Level.WARNING,
        "an administrator has released this node; its dirty files will be kept as conflicts");
    // Not on the revocation pool: its threads may all be waiting for the session that the forfeit re-establishes.
    Thread.ofPlatform()
        .daemon()
        .name("forfeit")
        .start(
            () -> {
              holder().forfeit();
              run(LeaseClient::forfeited);
            });
  }

  @Override
  public void received(Object stream, List<ToNode> messages) {
    run(
        (machine, now) -> {
          for (int i = 0; i < messages.size() && uplink.isPresent(stream); i++) {
            switch (messages.get(i)) {
              case ToNode.Refused(String reason, boolean passing) -> {
                problem = reason;
                refusedForGood = !passing;
              }
              case ToNode.BypassSet(String refusal) -> bypassAnswer = refusal;
              case ToNode.Pong _ -> problem = "it doesn't answer";
              default -> {}
            }
            machine.receive(messages.get(i), now);
          }
          heard.signalAll();
          uplink.hurry();
        });
  }

  @Override
  public void closed(Object stream, String why) {
    run(
        (machine, _) -> {
          if (uplink.isPresent(stream)) {
            problem = why.isEmpty() ? problem : why;
            machine.closed();
          }
        });
  }

  private void tick() {
    try {
      // Resolve outside the lock, since DNS may be slow. The JDK caches the result.
      var _ = inSession ? null : joining.coordinator().get().resolve();
    } catch (UnknownHostException e) {
      // The next connection attempt reports the failure.
    }
    boolean trusted =
        call(
            (machine, now) -> {
              machine.tick(now);
              uplink.hurry();
              return machine.trustLeft(now) > 0;
            });
    if (trusted != inSession && hadSession) {
      LOG.log(
          trusted ? Level.INFO : Level.WARNING,
          trusted ? "the session is back" : "no session with " + problem());
    }
    inSession = trusted;
    hadSession |= trusted;
  }

  private final class Recalled implements Revocation {
    private final Recall recall;

    Recalled(Recall recall) {
      this.recall = recall;
    }

    @Override
    public FileId file() {
      return Keys.fileOf(recall.key());
    }

    @Override
    public boolean wantsData() {
      return recall.want() != Want.LOOK;
    }

    @Override
    public boolean endsLease() {
      return recall.keep() == Mode.NONE;
    }

    @Override
    public boolean isHandBack() {
      return recall.isHandBack();
    }

    @Override
    public boolean surrender() {
      return call((machine, _) -> machine.surrender(recall));
    }
  }
}
