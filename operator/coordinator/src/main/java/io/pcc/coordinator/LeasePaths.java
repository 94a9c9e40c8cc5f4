package io.pcc.coordinator;

import io.pcc.protocol.Key;
import java.util.HashMap;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * The paths of leased files, for display only. Past a memory budget, a lease is shown by its key.
 */
final class LeasePaths {
  private static final long BUDGET_BYTES = 128 << 20;
  private static final int OVERHEAD_BYTES = 120;

  private final Map<Key, String> paths = new HashMap<>();
  private long bytes;

  String get(Key key) {
    return paths.getOrDefault(key, "");
  }

  /** Half of the budget is reserved for files that may be dirty. */
  void put(Key key, String path, boolean mayBeDirty) {
    if (bytes < (mayBeDirty ? BUDGET_BYTES : BUDGET_BYTES / 2)) {
      bytes += cost(path) - cost(paths.put(key, path));
    }
  }

  void remove(Key key) {
    bytes -= cost(paths.remove(key));
  }

  private static long cost(@Nullable String path) {
    return path == null ? 0 : OVERHEAD_BYTES + 2L * path.length();
  }
}
