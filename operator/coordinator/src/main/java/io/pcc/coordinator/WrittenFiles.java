package io.pcc.coordinator;

import static java.util.Objects.requireNonNull;

import io.pcc.protocol.CoverTerms;
import io.pcc.protocol.Key;
import io.pcc.protocol.Location;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.SequencedMap;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Where the files are that have a write lease, or are about to get one, oldest first. */
final class WrittenFiles {
  /** {@code since} is null for a lease from before this coordinator. */
  private record Entry(Location location, @Nullable Long since) {}

  private final SequencedMap<Key, Entry> entries = new LinkedHashMap<>();
  private final Map<Key, Integer> countByDirectory = new HashMap<>();

  /** The entries that may be anywhere, or of any age. */
  private int unbounded;

  boolean contains(Key file) {
    return entries.containsKey(file);
  }

  /** Adds a file, or widens its location. */
  void add(Key file, Location location, @Nullable Long since) {
    Entry old = entries.get(file);
    Entry entry =
        old == null
            ? new Entry(location, since)
            : new Entry(old.location.union(location), old.since);
    if (old != null) {
      count(old, -1);
    }
    entries.put(file, entry);
    count(entry, 1);
  }

  void remove(Key file) {
    Entry entry = entries.remove(file);
    if (entry != null) {
      count(entry, -1);
    }
  }

  void removeIf(Predicate<Key> filter) {
    entries.keySet().stream().filter(filter).toList().forEach(this::remove);
  }

  /**
   * The {@linkplain CoverTerms horizon} of a new cover. An outsider can move a file into the
   * directory unseen, but that sets its ctime, and only after the oldest write lease began does it
   * matter.
   */
  long horizon(Key directory, long now) {
    if (unbounded > 0 || countByDirectory.containsKey(directory)) {
      return CoverTerms.UNBOUNDED;
    }
    return entries.isEmpty() ? 0 : now - requireNonNull(entries.firstEntry().getValue().since);
  }

  private void count(Entry entry, int change) {
    unbounded += entry.location.isAnywhere() || entry.since == null ? change : 0;
    for (Key directory : entry.location.directories()) {
      countByDirectory.merge(directory, change, (a, b) -> a + b == 0 ? null : a + b);
    }
  }
}
