package io.pcc.cluster.client;

import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Mode;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.Want;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** This node's lease and pending requests for one key. */
final class Holding {
  final Key key;
  Kind kind;
  String path;

  /** The mode that the coordinator may assume this node holds. */
  Mode held = Mode.NONE;

  /** What callers may use: weaker than {@link #held} while caches are being invalidated. */
  @Nullable Grant grant;

  /** The request in flight to the coordinator. */
  ToCoordinator.@Nullable Acquire asked;

  List<Ask> waiting = List.of();
  Ask.@Nullable Referred referral;
  int pins;
  final List<DirtyMark> marks = new ArrayList<>(0);
  long usedAt;

  /** Starts once there are no pins, and blocks new pins until it ends. */
  @Nullable Recall recall;

  boolean recallStarted;
  @Nullable Recall nextRecall;

  /** The nodes that the coordinator has referred here, with their access levels. */
  Map<String, Want> guests = Map.of();

  Holding(Key key, Kind kind, String path, long now) {
    this.key = key;
    this.kind = kind;
    this.path = path;
    this.usedAt = now;
  }

  boolean isDirty() {
    return !marks.isEmpty();
  }

  boolean isOwner() {
    return kind == Kind.FILE && usable() == Mode.WRITE;
  }

  Mode usable() {
    return grant == null ? Mode.NONE : grant.mode;
  }

  boolean isBusy() {
    return pins > 0 || recall != null || asked != null || !waiting.isEmpty();
  }

  boolean isUnused() {
    return held == Mode.NONE && !isDirty() && referral == null && !isBusy();
  }

  /** Downgrades the grant that callers see to at most {@code keep}. */
  void restrict(Mode keep) {
    if (grant != null) {
      grant.mode = grant.mode.reducedTo(keep);
      grant = grant.mode == Mode.NONE ? null : grant;
    }
    guests = isOwner() ? guests : Map.of();
  }

  void lose() {
    restrict(Mode.NONE);
    held = Mode.NONE;
  }

  void admit(String guest, Want want) {
    Map<String, Want> more = new HashMap<>(guests);
    more.merge(guest, want, (had, wants) -> had.includes(wants) ? had : wants);
    guests = more;
  }
}
