package io.pcc.coordinator;

import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Mode;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BiConsumer;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Records which nodes hold which leases. It makes no decisions. */
final class LeaseTable {
  private final KeyMap<Lease> leases;
  private final LeasePaths paths = new LeasePaths();
  private boolean needsSweep;
  private long endings;

  LeaseTable(long seed) {
    leases = new KeyMap<>(seed);
  }

  /** The lease without its former holders; null if no holder is left. */
  @Nullable Lease get(Key key) {
    Lease lease = leases.get(key);
    return lease == null || !needsSweep || !hasFormerHolders(lease)
        ? lease
        : retain(key, lease, holder -> holder.stillHolds(lease));
  }

  /** Any other holder must have this mode already. */
  void grant(Holder holder, Key key, Kind kind, Mode mode, String path) {
    release(holder, key, Mode.NONE);
    Lease others = leases.get(key);
    Lease lease = holder.soleLease(kind, mode);
    if (others != null) {
      List<Holder> holders = new ArrayList<>(others.holders().size() + 1);
      holders.addAll(others.holders());
      holders.add(holder);
      lease = new Lease(others.kind(), mode, List.copyOf(holders));
    }
    leases.put(key, lease);
    count(holder, lease, 1);
    rename(key, path);
  }

  void release(Holder holder, Key key, Mode keep) {
    Lease lease = get(key);
    if (lease == null || !lease.holders().contains(holder)) {
      return;
    }
    Mode left = lease.mode().reducedTo(keep);
    if (left == Mode.NONE) {
      retain(key, lease, other -> !other.equals(holder));
    } else if (left != lease.mode()) {
      grant(holder, key, lease.kind(), left, path(key));
    }
  }

  /** Takes effect at once, though the memory is freed by the next sweep. */
  void end(Holder holder, Holder.State state) {
    holder.state = state;
    needsSweep |= holder.leases > 0;
    endings++;
  }

  /** How many holders have ended. */
  long endings() {
    return endings;
  }

  /** One pass over the table, however many holders have ended. */
  void sweep() {
    if (needsSweep) {
      leases.forEach(LeaseTable::hasFormerHolders, (key, _) -> get(key));
      needsSweep = false;
    }
  }

  String path(Key key) {
    return paths.get(key);
  }

  void rename(Key key, String path) {
    Lease lease = leases.get(key);
    if (lease != null) {
      paths.put(key, path, lease.outlastsSession());
    }
  }

  /** Scans the whole table. */
  void forEach(Predicate<Lease> filter, BiConsumer<Key, Lease> visitor) {
    sweep();
    leases.forEach(filter, visitor);
  }

  private @Nullable Lease retain(Key key, Lease lease, Predicate<Holder> stays) {
    List<Holder> holders = new ArrayList<>();
    for (Holder holder : lease.holders()) {
      if (stays.test(holder)) {
        holders.add(holder);
      } else {
        count(holder, lease, -1);
      }
    }
    if (holders.isEmpty()) {
      leases.remove(key);
      paths.remove(key);
      return null;
    }
    Lease rest = new Lease(lease.kind(), lease.mode(), List.copyOf(holders));
    leases.put(key, rest);
    return rest;
  }

  private static boolean hasFormerHolders(Lease lease) {
    for (Holder holder : lease.holders()) {
      if (!holder.stillHolds(lease)) {
        return true;
      }
    }
    return false;
  }

  private static void count(Holder holder, Lease lease, int change) {
    holder.leases += change;
    holder.writeLeases += lease.outlastsSession() ? change : 0;
  }
}
