package io.pcc.cluster.client;

import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Mode;
import io.pcc.protocol.ToCoordinator;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** This node's lease and pending requests for one key. */
final class LeaseState {
  final Key key;
  Kind kind;
  String path;

  /** The mode that the coordinator may assume this node holds. */
  Mode held = Mode.NONE;

  /** What callers may use: weaker than {@link #held} while caches are being invalidated. */
  @Nullable Grant grant;

  /** The request in flight to the coordinator. */
  ToCoordinator.@Nullable Acquire pendingAcquire;

  List<LeaseRequest> waiters = List.of();
  LeaseRequest.@Nullable Referred referral;
  int pins;
  final List<DirtyMark> marks = new ArrayList<>(0);
  long usedAt;

  /** When the last request was sent, and whether one has asked for a write cover. */
  long requestedAt;

  boolean askedToWrite;

  /** Starts once there are no pins, and blocks new pins until it ends. */
  @Nullable PendingRevocation revocation;

  boolean revocationStarted;
  @Nullable PendingRevocation nextRevocation;

  /** The nodes that the coordinator has referred here, with their access levels. */
  Map<String, AccessLevel> referredNodes = Map.of();

  LeaseState(Key key, Kind kind, String path, long now) {
    this.key = key;
    this.kind = kind;
    this.path = path;
    this.usedAt = now;
    this.requestedAt = now;
  }

  boolean isDirty() {
    return !marks.isEmpty();
  }

  boolean isOwner() {
    return kind == Kind.FILE && usableMode() == Mode.WRITE;
  }

  Mode usableMode() {
    return grant == null ? Mode.NONE : grant.mode;
  }

  @Nullable Cover cover() {
    return grant == null ? null : grant.cover;
  }

  void markExcluded() {
    if (grant != null) {
      grant.excluded = true;
    }
  }

  /** Whether another node is waiting for this lease. */
  boolean isWanted() {
    return nextRevocation != null || (revocation != null && !revocation.isVoluntary());
  }

  boolean isBusy() {
    return pins > 0 || revocation != null || pendingAcquire != null || !waiters.isEmpty();
  }

  boolean isUnused() {
    return held == Mode.NONE && !isDirty() && referral == null && !isBusy();
  }

  /** Downgrades the grant that callers see to at most {@code keep}. */
  void restrict(Mode keep) {
    if (grant != null) {
      grant.mode = grant.mode.reducedTo(keep);
      if (grant.mode != Mode.WRITE) {
        grant.location = null;
        Cover cover = grant.cover;
        if (cover != null) {
          cover.writesSince = null;
        }
      }
      grant = grant.mode == Mode.NONE ? null : grant;
    }
    referredNodes = isOwner() ? referredNodes : Map.of();
  }

  void drop() {
    restrict(Mode.NONE);
    held = Mode.NONE;
  }

  void allowForwarding(String node, AccessLevel accessLevel) {
    Map<String, AccessLevel> updated = new HashMap<>(referredNodes);
    updated.merge(
        node,
        accessLevel,
        (previous, requested) -> previous.includes(requested) ? previous : requested);
    referredNodes = updated;
  }
}
