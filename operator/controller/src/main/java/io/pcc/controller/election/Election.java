package io.pcc.controller.election;

import static java.util.Objects.requireNonNull;

import io.fabric8.kubernetes.api.model.ConfigMap;
import io.fabric8.kubernetes.api.model.ObjectMeta;
import io.fabric8.kubernetes.api.model.ObjectMetaBuilder;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.extended.leaderelection.LeaderCallbacks;
import io.fabric8.kubernetes.client.extended.leaderelection.LeaderElectionConfigBuilder;
import io.fabric8.kubernetes.client.extended.leaderelection.resourcelock.LeaseLock;
import io.pcc.controller.view.Installation;
import io.pcc.controller.view.NoRetryClient;
import io.pcc.crds.Names;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;

/** Leader election, with a Lease whose holder identity also tells the agents where to connect. */
public final class Election {
  private static final Duration LEASE_DURATION = Duration.ofSeconds(10);
  private static final Duration RENEW_DEADLINE = Duration.ofSeconds(7);
  private static final Duration RETRY_PERIOD = Duration.ofMillis(500);

  private final KubernetesClient client;
  private final Installation installation;
  private final Runnable onWin;
  private final Runnable onLoss;
  private final AtomicBoolean won = new AtomicBoolean();
  private volatile boolean resigned;
  private volatile @Nullable LeaderLock leaderLock;
  private volatile @Nullable CompletableFuture<?> running;

  public Election(
      KubernetesClient client, Installation installation, Runnable onWin, Runnable onLoss) {
    // A renewal must have time for a retry before its deadline.
    this.client = NoRetryClient.from(client);
    this.installation = installation;
    this.onWin = onWin;
    this.onLoss = onLoss;
  }

  public void start() {
    // The owner reference deletes the Lease along with the chart's objects.
    ConfigMap owner =
        client.configMaps().inNamespace(installation.namespace()).withName(Names.TRUST).require();
    ObjectMeta lease =
        new ObjectMetaBuilder()
            .withNamespace(installation.namespace())
            .withName(Names.LEADER)
            .addNewOwnerReference()
            .withApiVersion("v1")
            .withKind("ConfigMap")
            .withName(Names.TRUST)
            .withUid(owner.getMetadata().getUid())
            .endOwnerReference()
            .build();
    LeaderLock lock =
        new LeaderLock(
            new LeaseLock(lease, installation.pod() + "@" + installation.podIp()),
            RENEW_DEADLINE,
            System::nanoTime);
    leaderLock = lock;
    CompletableFuture<?> election =
        client
            .leaderElector()
            .withConfig(
                new LeaderElectionConfigBuilder()
                    .withName(Names.LEADER)
                    .withLock(lock)
                    .withLeaseDuration(LEASE_DURATION)
                    .withRenewDeadline(RENEW_DEADLINE)
                    .withRetryPeriod(RETRY_PERIOD)
                    .withReleaseOnCancel()
                    .withLeaderCallbacks(new LeaderCallbacks(this::win, this::lose, _ -> {}))
                    .build())
            .build()
            .start();
    running = election;
    var _ = election.whenComplete((_, _) -> lose());
  }

  /** True only while no other replica can be the leader. */
  public boolean isLeader() {
    LeaderLock lock = leaderLock;
    return lock != null && lock.isHeld();
  }

  /** Stops granting first, and then releases the Lease, so that the next leader needn't wait. */
  public void resign() {
    resigned = true;
    if (leaderLock != null && running != null) {
      leaderLock.resign();
      running.cancel(true);
    }
  }

  /**
   * A restarted process gets this callback when it finds its own name in the Lease, before it has
   * renewed the Lease.
   */
  private void win() {
    if (!won.getAndSet(true)) {
      Thread.ofPlatform()
          .daemon()
          .name("lead")
          .start(
              () -> {
                while (!isLeader()) {
                  LockSupport.parkNanos(RETRY_PERIOD.toNanos() / 10);
                }
                onWin.run();
              });
    }
  }

  private void lose() {
    if (!resigned) {
      requireNonNull(leaderLock).resign();
      onLoss.run();
    }
  }
}
