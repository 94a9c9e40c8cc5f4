package io.pcc.coordinator;

import io.pcc.protocol.Kind;
import io.pcc.protocol.Mode;
import java.util.List;

/** The holders of one key, which all have the same mode. */
record Lease(Kind kind, Mode mode, List<Holder> holders) {
  /** Whether the lease may guard dirty data, and so must never time out. */
  boolean outlastsSession() {
    return kind == Kind.FILE && mode == Mode.WRITE;
  }

  boolean hasOtherHolderThan(Holder holder) {
    return holders.size() > 1 || !holders.getFirst().equals(holder);
  }
}
