package io.pcc.coordinator;

import io.pcc.protocol.Kind;
import io.pcc.protocol.Mode;
import java.util.ArrayList;
import java.util.List;

/**
 * One node as the table knows it, from a reclaim to the next. Its end frees all its leases at once.
 */
final class Holder {
  enum State {
    ACTIVE,
    /** Its session has ended, and only its write leases on files stand. */
    LAPSED,
    GONE
  }

  final Member member;
  State state = State.ACTIVE;
  int leases;
  int writeLeases;

  private final List<Lease> sole = new ArrayList<>();

  Holder(Member member) {
    this.member = member;
  }

  boolean stillHas(Lease lease) {
    return state == State.ACTIVE || (state == State.LAPSED && lease.outlastsSession());
  }

  /** Most leases have one holder, and share a value. */
  Lease alone(Kind kind, Mode mode) {
    for (Lease lease : sole) {
      if (lease.kind() == kind && lease.mode() == mode) {
        return lease;
      }
    }
    sole.add(new Lease(kind, mode, List.of(this)));
    return sole.getLast();
  }
}
