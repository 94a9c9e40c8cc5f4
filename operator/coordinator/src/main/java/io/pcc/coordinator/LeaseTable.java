package io.pcc.coordinator;

import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;

/**
 * The leases of one backend. It is not thread-safe: its host feeds it one event at a time.
 *
 * @param <K> what names a file or directory
 */
public final class LeaseTable<K> {
  /** What a lease lets its holder do. */
  public enum Mode {
    /** Serve the file from the cache. Many nodes may. */
    READ,
    /** Also change it, and keep it dirty. One node may. */
    WRITE,
    /** Change a directory and cache nothing of it. Many nodes may. */
    SHARED
  }

  /** The answer to a request. */
  public sealed interface Answer {}

  /** The lease is the asker's. A later grant has a higher epoch. */
  public record Granted(long epoch) implements Answer {}

  /** These nodes must release the lease first. */
  public record HeldBy(Set<String> nodes) implements Answer {}

  private record Lease(Mode mode, Set<String> holders) {}

  private final Map<K, Lease> leases = new HashMap<>();
  private long epoch;

  public Answer request(String node, K file, Mode mode) {
    Lease lease = leases.get(file);
    Set<String> others = lease == null ? Set.of() : without(lease.holders(), node);
    if (lease != null && !others.isEmpty() && (lease.mode() != mode || mode == Mode.WRITE)) {
      return new HeldBy(others);
    }
    // An owner may have dirty data, so asking for less never weakens its lease.
    if (lease == null || lease.mode() != Mode.WRITE) {
      Set<String> holders = new HashSet<>(others);
      holders.add(node);
      leases.put(file, new Lease(mode, Set.copyOf(holders)));
    }
    return new Granted(++epoch);
  }

  public void release(String node, K file) {
    Lease lease = leases.get(file);
    if (lease == null) {
      return;
    }
    Set<String> others = without(lease.holders(), node);
    if (others.isEmpty()) {
      leases.remove(file);
    } else {
      leases.put(file, new Lease(lease.mode(), others));
    }
  }

  /** The number of files and directories under lease. */
  public int size() {
    return leases.size();
  }

  private static Set<String> without(Set<String> nodes, String node) {
    return nodes.stream()
        .filter(other -> !other.equals(node))
        .collect(Collectors.toUnmodifiableSet());
  }
}
