package io.pcc.cluster.client;

import io.pcc.protocol.Kind;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Mode;
import io.pcc.protocol.Want;
import java.time.Duration;

/** Returns idle leases to the coordinator. The files' copies stay. */
final class HandBacks {
  private static final long EVERY = Duration.ofSeconds(5).toNanos();
  private static final long IDLE = Duration.ofMinutes(10).toNanos();

  /** A write lease would block its file if this node died, so a clean file's is downgraded soon. */
  private static final long IDLE_WRITE = Duration.ofSeconds(30).toNanos();

  private static final int CROWDED = Limits.MAX_LEASES_OF_NODE / 4;

  private final Holdings holdings;
  private long lookedAt;

  HandBacks(Holdings holdings, long now) {
    this.holdings = holdings;
    this.lookedAt = now;
  }

  /** Keeps the lease of a file that is dirty or open for writing. */
  void handBack(Holding holding, Mode keep, long now) {
    if (!holding.isBusy() && !holding.isDirty()) {
      holdings.recall(holding, new Recall(holding.key, keep, Want.LOOK, "", 0), now);
    }
  }

  /** A dirty file can't be restored without its lease. */
  void regain(Holding holding, long now) {
    if (holding.isDirty() && holding.held != Mode.WRITE && holding.waiting.isEmpty()) {
      holding.referral = null;
      holdings.ask(
          new Ask(holding.key, Kind.FILE, Want.WRITE, false, holding.key, holding.path, _ -> {}),
          now);
    }
  }

  void tick(long now) {
    if (now - lookedAt >= EVERY) {
      lookedAt = now;
      long idleAfter = holdings.size() > CROWDED ? EVERY : IDLE;
      holdings.all().forEach(holding -> look(holding, idleAfter, now));
    }
  }

  private void look(Holding holding, long idleAfter, long now) {
    Grant grant = holding.grant;
    if (grant != null && grant.used) {
      grant.used = false;
      holding.usedAt = now;
    }
    long idle = now - holding.usedAt;
    regain(holding, now);
    if (grant == null) {
      holding.referral = idle >= IDLE_WRITE ? null : holding.referral;
      holdings.advance(holding, now);
    } else if (idle >= idleAfter
        || (grant.mode == Mode.SHARED && now - grant.since() >= Limits.SHARING)) {
      handBack(holding, Mode.NONE, now);
    } else if (idle >= IDLE_WRITE && holding.isOwner()) {
      handBack(holding, Mode.READ, now);
    }
  }
}
