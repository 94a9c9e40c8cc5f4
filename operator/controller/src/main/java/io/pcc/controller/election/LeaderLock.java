package io.pcc.controller.election;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.extended.leaderelection.resourcelock.LeaderElectionRecord;
import io.fabric8.kubernetes.client.extended.leaderelection.resourcelock.Lock;
import java.time.Duration;
import java.time.ZoneOffset;
import java.time.ZonedDateTime;
import java.util.Objects;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;

/**
 * The leader's lock, timed on this process's monotonic clock. On its own, the elector compares
 * another machine's wall clock with ours, and notices lost leadership only at its next attempt:
 * either would let two coordinators grant leases at once.
 */
final class LeaderLock implements Lock {
  private final Lock delegate;
  private final Duration term;
  private final LongSupplier nanoTime;
  private volatile long heldUntil;
  private volatile boolean resigned;
  private @Nullable LeaderElectionRecord last;
  private long lastRenewalSeenAt;

  /** {@code term} is how long a renewal is valid. Other replicas must wait longer than that. */
  LeaderLock(Lock delegate, Duration term, LongSupplier nanoTime) {
    this.delegate = delegate;
    this.term = term;
    this.nanoTime = nanoTime;
    this.heldUntil = nanoTime.getAsLong();
  }

  boolean isHeld() {
    return !resigned && heldUntil - nanoTime.getAsLong() > 0;
  }

  void resign() {
    resigned = true;
  }

  /** Reports the last renewal at the time when this process first saw it. */
  @Override
  public @Nullable LeaderElectionRecord get(KubernetesClient client) {
    LeaderElectionRecord record = delegate.get(client);
    if (record == null) {
      // Deleting the Lease doesn't end its holder's term.
      if (last == null
          || identity().equals(last.getHolderIdentity())
          || nanoTime.getAsLong() - lastRenewalSeenAt > term.toNanos()) {
        return null;
      }
      record = last;
    }
    if (last == null || !Objects.equals(record.getRenewTime(), last.getRenewTime())) {
      lastRenewalSeenAt = nanoTime.getAsLong();
    }
    last = record;
    return new LeaderElectionRecord(
        record.getHolderIdentity(),
        record.getLeaseDuration(),
        record.getAcquireTime(),
        ZonedDateTime.now(ZoneOffset.UTC).minusNanos(nanoTime.getAsLong() - lastRenewalSeenAt),
        record.getLeaderTransitions());
  }

  @Override
  public void create(KubernetesClient client, LeaderElectionRecord record) {
    write(record, () -> delegate.create(client, record));
  }

  @Override
  public void update(KubernetesClient client, LeaderElectionRecord record) {
    write(record, () -> delegate.update(client, record));
  }

  @Override
  public String identity() {
    return delegate.identity();
  }

  @Override
  public String describe() {
    return delegate.describe();
  }

  /** The term starts before the request is sent, since other replicas count from after it. */
  private void write(LeaderElectionRecord record, Runnable request) {
    resigned |= !identity().equals(record.getHolderIdentity());
    long sentAt = nanoTime.getAsLong();
    request.run();
    heldUntil = sentAt + term.toNanos();
  }
}
