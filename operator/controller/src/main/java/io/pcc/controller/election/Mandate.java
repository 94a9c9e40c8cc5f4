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

/** The leader's lock, timed on this process's monotonic clock. On its own, the elector compares another machine's wall clock with ours, and notices lost leadership only at its next attempt: either would let two coordinators grant leases at once. */
final class Mandate implements Lock {
  private final Lock lock;
  private final Duration term;
  private final LongSupplier nanos;
  private volatile long standsUntil;
  private volatile boolean resigned;
  private @Nullable LeaderElectionRecord last;
  private long lastRenewalSeenAt;

  /** {@code term} is how long a renewal is valid. Other replicas must wait longer than that. */
  Mandate(Lock lock, Duration term, LongSupplier nanos) {
    this.lock = lock;
    this.term = term;
    this.nanos = nanos;
    this.standsUntil = nanos.getAsLong();
  }

  boolean stands() {
    return !resigned && standsUntil - nanos.getAsLong() > 0;
  }

  void resign() {
    resigned = true;
  }

  /** Reports the last renewal at the time when this process first saw it. */
  @Override
  public @Nullable LeaderElectionRecord get(KubernetesClient client) {
    LeaderElectionRecord record = lock.get(client);
    if (record == null) {
      // Deleting the Lease doesn't end its holder's term.
      if (last == null
          || identity().equals(last.getHolderIdentity())
          || nanos.getAsLong() - lastRenewalSeenAt > term.toNanos()) {
        return null;
      }
      record = last;
    }
    if (last == null || !Objects.equals(record.getRenewTime(), last.getRenewTime())) {
      lastRenewalSeenAt = nanos.getAsLong();
    }
    last = record;
    return new LeaderElectionRecord(
        record.getHolderIdentity(),
        record.getLeaseDuration(),
        record.getAcquireTime(),
        ZonedDateTime.now(ZoneOffset.UTC).minusNanos(nanos.getAsLong() - lastRenewalSeenAt),
        record.getLeaderTransitions());
  }

  @Override
  public void create(KubernetesClient client, LeaderElectionRecord record) {
    write(record, () -> lock.create(client, record));
  }

  @Override
  public void update(KubernetesClient client, LeaderElectionRecord record) {
    write(record, () -> lock.update(client, record));
  }

  @Override
  public String identity() {
    return lock.identity();
  }

  @Override
  public String describe() {
    return lock.describe();
  }

  /** The term starts before the request is sent, since other replicas count from after it. */
  private void write(LeaderElectionRecord record, Runnable request) {
    resigned |= !identity().equals(record.getHolderIdentity());
    long sentAt = nanos.getAsLong();
    request.run();
    standsUntil = sentAt + term.toNanos();
  }
}
