package io.pcc.cluster;

import static java.util.Objects.requireNonNull;

import io.grpc.ManagedChannel;
import io.pcc.cache.lease.Cancellation;
import io.pcc.cache.lease.LeaseHolder;
import io.pcc.cache.lease.Revocation;
import io.pcc.cache.origin.FileId;
import io.pcc.cluster.client.ClientEffects;
import io.pcc.cluster.client.LeaseClient;
import io.pcc.cluster.client.PendingExclusion;
import io.pcc.cluster.client.PendingRevocation;
import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Membership;
import io.pcc.protocol.Mode;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import io.pcc.time.Clock;
import io.pcc.time.Scheduler;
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

/**
 * Runs the lease client: serializes events from any thread, and supplies the clock and the stream.
 */
final class LeaseClientRunner implements ClientEffects, CoordinatorStream.Listener {
  private static final System.Logger LOG = System.getLogger(LeaseClientRunner.class.getName());
  private static final long POLL_NANOS = Duration.ofMillis(50).toNanos();

  /** Each revocation may run a restore, and short ones must not queue behind long ones. */
  private static final int REVOCATION_THREADS = 64;

  interface Event<T> {
    T apply(LeaseClient client, long now);
  }

  interface Step {
    void apply(LeaseClient client, long now);
  }

  private final ClusterConfig config;
  private final ReentrantLock lock = new ReentrantLock();
  private final Condition messageReceived = lock.newCondition();
  private final LeaseClient client;
  private final CoordinatorStream coordinatorStream;
  private final Scheduler timer;
  private final ExecutorService revocationPool = Pools.upTo(REVOCATION_THREADS, "revoke");
  private volatile @Nullable LeaseHolder holder;
  private volatile String problem = "it doesn't answer";
  private volatile boolean refusedPermanently;
  private volatile @Nullable String bypassReply;
  private boolean inSession;
  private boolean hadSession;

  LeaseClientRunner(ClusterConfig config, Membership membership, Address address) {
    this.config = config;
    timer = config.clock().newScheduler("heartbeat", 1);
    coordinatorStream = new CoordinatorStream(config, this);
    client =
        new LeaseClient(
            membership,
            address.toString(),
            config.timeout().toNanos(),
            this,
            config.clock().nanoTime());
  }

  void start(LeaseHolder newHolder) {
    holder = newHolder;
    run(LeaseClient::start);
    timer.every(Duration.ofNanos(Limits.TICK), this::tick);
  }

  /** Notifies the coordinator, if it is reachable. */
  void stop() {
    timer.stop();
    ManagedChannel channel =
        this.<Optional<ManagedChannel>>call(
                (stateMachine, now) -> {
                  stateMachine.leave(now);
                  return Optional.ofNullable(coordinatorStream.finish());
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
      T result = event.apply(client, now());
      coordinatorStream.flush();
      return result;
    } finally {
      lock.unlock();
    }
  }

  void run(Step step) {
    call(
        (stateMachine, now) -> {
          step.apply(stateMachine, now);
          return now;
        });
  }

  /**
   * Waits for a condition that depends on messages from the coordinator. Returns false on timeout
   * or cancellation.
   */
  boolean await(Event<Boolean> condition, long deadline) {
    lock.lock();
    try {
      while (!condition.apply(client, now())) {
        if (now() - deadline > 0 || Cancellation.isCancelled()) {
          return false;
        }
        long _ = messageReceived.awaitNanos(POLL_NANOS);
      }
      return true;
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      return false;
    } finally {
      lock.unlock();
    }
  }

  long now() {
    return config.clock().nanoTime();
  }

  Clock clock() {
    return config.clock();
  }

  LeaseHolder holder() {
    return requireNonNull(holder);
  }

  long batches() {
    return coordinatorStream.batches();
  }

  /** The last known reason for having no session. */
  String problem() {
    return "the coordinator at " + config.coordinator().get() + ": " + problem;
  }

  boolean isRefusedPermanently() {
    return refusedPermanently;
  }

  /** Returns the coordinator's reason for refusing the rules; empty if it accepted them. */
  String proposeBypass(List<String> rules) {
    bypassReply = null;
    run((stateMachine, _) -> stateMachine.proposeBypass(rules));
    await((_, _) -> bypassReply != null, now() + Limits.SESSION_TIMEOUT);
    return Objects.requireNonNullElse(bypassReply, problem());
  }

  @Override
  public void connect() {
    coordinatorStream.reconnect();
  }

  @Override
  public void send(ToCoordinator message) {
    coordinatorStream.send(message);
  }

  @Override
  public void sendLater(ToCoordinator message) {
    coordinatorStream.sendLater(message);
  }

  @Override
  public void revoke(PendingRevocation revocation) {
    revocationPool.execute(
        () -> {
          try {
            holder().revoke(new RevocationAdapter(revocation));
          } catch (RuntimeException | Error e) {
            LOG.log(Level.ERROR, "a revocation failed", e);
          } finally {
            run((stateMachine, now) -> stateMachine.finish(revocation, now));
          }
        });
  }

  @Override
  public void exclude(PendingExclusion exclusion) {
    revocationPool.execute(
        () -> {
          try {
            holder().exclude(Keys.fileOf(exclusion.key()));
          } catch (RuntimeException | Error e) {
            LOG.log(Level.ERROR, "an exclusion failed", e);
          } finally {
            run((stateMachine, _) -> stateMachine.finish(exclusion));
          }
        });
  }

  @Override
  public void forfeit() {
    LOG.log(
        Level.WARNING,
        "an administrator has released this node; its dirty files will be kept as conflicts");
    // Not on the revocation pool: its threads may all be waiting for the session that the forfeit
    // re-establishes.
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
        (stateMachine, now) -> {
          for (int i = 0; i < messages.size() && coordinatorStream.isCurrent(stream); i++) {
            switch (messages.get(i)) {
              case ToNode.Refused(String reason, boolean temporary) -> {
                problem = reason;
                refusedPermanently = !temporary;
              }
              case ToNode.BypassSet(String refusal) -> bypassReply = refusal;
              case ToNode.Pong _ -> problem = "it doesn't answer";
              default -> {}
            }
            stateMachine.receive(messages.get(i), now);
          }
          messageReceived.signalAll();
          coordinatorStream.requestFlush();
        });
  }

  @Override
  public void closed(Object stream, String reason) {
    run(
        (stateMachine, _) -> {
          if (coordinatorStream.isCurrent(stream)) {
            problem = reason.isEmpty() ? problem : reason;
            stateMachine.closed();
          }
        });
  }

  private void tick() {
    try {
      // Resolve outside the lock, since DNS may be slow. The JDK caches the result.
      var _ = inSession ? null : config.coordinator().get().resolve();
    } catch (UnknownHostException e) {
      // The next connection attempt reports the failure.
    }
    boolean sessionValid =
        call(
            (stateMachine, now) -> {
              stateMachine.tick(now);
              coordinatorStream.requestFlush();
              return stateMachine.sessionTimeLeft(now) > 0;
            });
    if (sessionValid != inSession && hadSession) {
      LOG.log(
          sessionValid ? Level.INFO : Level.WARNING,
          sessionValid ? "the session is back" : "no session with " + problem());
    }
    inSession = sessionValid;
    hadSession |= sessionValid;
  }

  private final class RevocationAdapter implements Revocation {
    private final PendingRevocation revocation;

    RevocationAdapter(PendingRevocation revocation) {
      this.revocation = revocation;
    }

    @Override
    public FileId file() {
      return Keys.fileOf(revocation.key());
    }

    @Override
    public boolean wantsData() {
      return revocation.accessLevel() != AccessLevel.LOOK;
    }

    @Override
    public boolean endsLease() {
      return revocation.keep() == Mode.NONE;
    }

    @Override
    public boolean isVoluntary() {
      return revocation.isVoluntary();
    }

    @Override
    public boolean surrender() {
      return call((stateMachine, _) -> stateMachine.surrender(revocation));
    }
  }
}
