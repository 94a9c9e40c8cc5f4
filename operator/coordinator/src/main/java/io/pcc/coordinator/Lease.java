package io.pcc.coordinator;

import io.pcc.protocol.Kind;
import io.pcc.protocol.Mode;
import java.util.List;

/** The holders of one key. They all have one mode. */
record Lease(Kind kind, Mode mode, List<Holder> holders) {
  /** Whether it may guard dirty data, which no timeout may put at risk. */
  boolean outlastsSession() {
    return kind == Kind.FILE && mode == Mode.WRITE;
  }

  boolean hasOtherHolderThan(Holder holder) {
    return holders.size() > 1 || !holders.getFirst().equals(holder);
  }
}
