package io.pcc.cluster.client;

import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Location;
import io.pcc.protocol.Mode;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.SequencedMap;

/** Returns idle leases to the coordinator, except those with a cover. The files' copies stay. */
final class IdleLeaseReaper {
  private static final long SCAN_INTERVAL = Duration.ofSeconds(5).toNanos();
  private static final long IDLE_TIMEOUT = Duration.ofMinutes(10).toNanos();

  /** A write lease would block its file if this node died, so a clean file's is downgraded soon. */
  private static final long WRITE_IDLE_TIMEOUT = Duration.ofSeconds(30).toNanos();

  /**
   * A file that has been restored is seldom written again at once, and its write lease would keep
   * every recent file out of other nodes' covers.
   */
  private static final long RESTORED_TIMEOUT = Duration.ofSeconds(1).toNanos();

  private static final int HIGH_WATERMARK = Limits.MAX_LEASES_PER_NODE / 4;

  private final ClientLeaseTable leases;

  /** When each file became clean, oldest first. */
  private final SequencedMap<LeaseState, Long> cleanSince = new LinkedHashMap<>();

  private long scannedAt;

  IdleLeaseReaper(ClientLeaseTable leases, long now) {
    this.leases = leases;
    this.scannedAt = now;
  }

  /** Keeps the lease of a file that is dirty or open for writing. */
  void returnLease(LeaseState lease, Mode keep, long now) {
    if (!lease.isBusy() && !lease.isDirty()) {
      leases.revoke(lease, new PendingRevocation(lease.key, keep, AccessLevel.LOOK, "", 0), now);
    }
  }

  /** A dirty file can't be restored without its lease. */
  void reacquireIfDirty(LeaseState lease, long now) {
    if (lease.isDirty() && lease.held != Mode.WRITE && lease.waiters.isEmpty()) {
      lease.referral = null;
      leases.acquire(
          new LeaseRequest(
              lease.key,
              Kind.FILE,
              AccessLevel.WRITE,
              false,
              lease.key,
              Location.ANYWHERE,
              lease.path,
              _ -> {}),
          now);
    }
  }

  void onClean(LeaseState lease, long now) {
    cleanSince.putLast(lease, now);
  }

  void tick(long now) {
    while (!cleanSince.isEmpty() && now - cleanSince.firstEntry().getValue() >= RESTORED_TIMEOUT) {
      LeaseState lease = cleanSince.pollFirstEntry().getKey();
      if (lease.isOwner()) {
        returnLease(lease, Mode.READ, now);
      }
    }
    if (now - scannedAt >= SCAN_INTERVAL) {
      scannedAt = now;
      long idleTimeout = leases.size() > HIGH_WATERMARK ? SCAN_INTERVAL : IDLE_TIMEOUT;
      leases.all().forEach(lease -> scan(lease, idleTimeout, now));
    }
  }

  private void scan(LeaseState lease, long idleTimeout, long now) {
    Grant grant = lease.grant;
    if (grant != null && grant.used) {
      grant.used = false;
      lease.usedAt = now;
    }
    long idle = now - lease.usedAt;
    reacquireIfDirty(lease, now);
    if (grant == null) {
      lease.referral = idle >= WRITE_IDLE_TIMEOUT ? null : lease.referral;
      leases.advance(lease, now);
    } else if ((idle >= idleTimeout && grant.cover == null)
        || (grant.mode == Mode.SHARED && now - grant.since() >= Limits.SHARED_PERIOD)) {
      returnLease(lease, Mode.NONE, now);
    } else if (idle >= WRITE_IDLE_TIMEOUT && lease.isOwner()) {
      returnLease(lease, Mode.READ, now);
    }
  }
}
