package io.pcc.coordinator;

import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Mode;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * A node's identity in the lease table, from one reclaim to the next. Ending a holder frees all its
 * leases at once.
 */
final class Holder {
  enum State {
    ACTIVE,
    /** The session has expired, and only write leases on files remain. */
    EXPIRED,
    GONE
  }

  final Member member;
  State state = State.ACTIVE;
  int leases;
  int writeLeases;

  /** Whether any of its directory leases may have a cover. */
  boolean mayCover;

  /** The directories, with their paths, where it may have write leases that it hasn't reported. */
  final Map<Key, String> writeCovers = new LinkedHashMap<>();

  private final List<Lease> soleLeases = new ArrayList<>();

  Holder(Member member) {
    this.member = member;
  }

  boolean stillHolds(Lease lease) {
    return state == State.ACTIVE || (state == State.EXPIRED && lease.outlastsSession());
  }

  /** Most leases have a single holder, and share one instance to save memory. */
  Lease soleLease(Kind kind, Mode mode) {
    for (Lease lease : soleLeases) {
      if (lease.kind() == kind && lease.mode() == mode) {
        return lease;
      }
    }
    soleLeases.add(new Lease(kind, mode, List.of(this)));
    return soleLeases.getLast();
  }
}
