package io.pcc.cluster.client;

import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.CoverTerms;
import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Location;
import io.pcc.protocol.Mode;
import io.pcc.protocol.ToCoordinator;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Set;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Decides which covers this node asks for, and maintains those that it has. */
final class CoverTracker {
  /**
   * If this node dies with a write cover, the whole directory is blocked, so it is kept briefly.
   */
  private static final long WRITE_LINGER = Duration.ofSeconds(1).toNanos();

  /**
   * This many creates, each within {@link #WRITE_LINGER} of the last, make write covers worth it.
   */
  private static final int BURST_FILES = 16;

  private static final long RENEWAL_INTERVAL = Duration.ofSeconds(10).toNanos();

  private final ClientSession session;
  private final Exclusions exclusions = new Exclusions();
  private final Map<Key, LeaseState> covered = new LinkedHashMap<>();
  private final Set<LeaseState> writing = new LinkedHashSet<>();
  private int burst;
  private long createdAt;

  CoverTracker(ClientSession session) {
    this.session = session;
  }

  boolean isEmpty() {
    return covered.isEmpty();
  }

  /** The cover to request with a lease. */
  Mode wanted(Kind kind, AccessLevel accessLevel, long now) {
    if (kind != Kind.DIRECTORY || !session.hasCovers()) {
      return Mode.NONE;
    }
    return accessLevel == AccessLevel.WRITE && isBursting(now) ? Mode.WRITE : Mode.READ;
  }

  /** Whether to request a directory's lease again, since a file in it needs a lease of its own. */
  boolean shouldRenew(LeaseState directory, boolean creating, long now) {
    Mode mode = directory.usableMode();
    long interval = creating ? WRITE_LINGER : RENEWAL_INTERVAL;
    return session.hasCovers()
        && (creating
            ? mode == Mode.WRITE && isBursting(now)
            : mode == Mode.READ || mode == Mode.WRITE)
        && (now - directory.requestedAt > interval || (creating && !directory.askedToWrite));
  }

  void onGranted(LeaseState lease, Grant grant, CoverTerms terms, long now) {
    if (terms.mode() == Mode.NONE) {
      return;
    }
    Cover cover = grant.cover;
    if (cover == null || !cover.isValid(now)) {
      cover = new Cover(grant, exclusions, terms.horizon(), now);
      grant.cover = cover;
    } else {
      cover.renew(terms.horizon(), now);
    }
    covered.put(lease.key, lease);
    if (terms.mode() == Mode.WRITE) {
      cover.writesSince = now;
      writing.add(lease);
    }
  }

  /** Call when the coordinator can no longer assume that this node holds the lease. */
  void onReleased(LeaseState lease) {
    covered.remove(lease.key, lease);
  }

  boolean hasCover(LeaseState lease) {
    return covered.containsKey(lease.key);
  }

  /** Counts a create, and returns whether a write cover includes it. */
  boolean create(@Nullable LeaseState directory, long now) {
    burst = now - createdAt < WRITE_LINGER ? Math.min(burst + 1, BURST_FILES) : 1;
    createdAt = now;
    Cover cover = directory == null ? null : directory.cover();
    if (directory == null
        || cover == null
        || cover.writesSince == null
        || !cover.isValid(now)
        || directory.usableMode() != Mode.WRITE) {
      return false;
    }
    cover.writesSince = now;
    return true;
  }

  void exclude(Key file, Location location, long now) {
    exclusions.add(file, location, now, this::endCovers);
  }

  void tick(long now) {
    narrow(
        lease -> {
          Cover cover = lease.cover();
          Long since = cover == null ? null : cover.writesSince;
          // The grant of a request in flight would bring the write cover back.
          return lease.pendingAcquire == null && (since == null || now - since > WRITE_LINGER);
        });
  }

  /** Turns every write cover into a read cover. */
  void narrowAll() {
    narrow(_ -> true);
  }

  private void narrow(Predicate<LeaseState> filter) {
    for (LeaseState lease : writing.stream().filter(filter).toList()) {
      writing.remove(lease);
      Cover cover = lease.cover();
      if (cover != null && cover.writesSince != null) {
        cover.writesSince = null;
        lease.askedToWrite = false;
        session.sendLater(new ToCoordinator.Narrowed(lease.key));
      }
    }
  }

  private boolean isBursting(long now) {
    return burst >= BURST_FILES && now - createdAt < WRITE_LINGER;
  }

  private void endCovers(Exclusions.Exclusion exclusion) {
    Location location = exclusion.location();
    for (Key directory : location.isAnywhere() ? covered.keySet() : location.directories()) {
      LeaseState lease = covered.get(directory);
      Cover cover = lease == null ? null : lease.cover();
      if (cover != null && exclusion.at() - cover.since() >= 0) {
        cover.end();
      }
    }
  }
}
