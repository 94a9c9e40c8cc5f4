package io.pcc.cluster.client;

import static java.util.Objects.requireNonNull;

import io.pcc.protocol.Key;
import io.pcc.protocol.Location;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.SequencedSet;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;

/** The files that other nodes have taken out of this node's covers, and when. */
final class Exclusions {
  static final int MAX_FILES = 1 << 16;

  record Exclusion(Location location, long at) {}

  /** Any thread may read this one. */
  private final Map<Key, Exclusion> byFile = new ConcurrentHashMap<>();

  private final SequencedSet<Key> oldestFirst = new LinkedHashSet<>();

  boolean isExcludedSince(Key file, long time) {
    Exclusion exclusion = byFile.get(file);
    return exclusion != null && exclusion.at - time >= 0;
  }

  /** {@code overflow} must end the covers that an exclusion applies to, before it is forgotten. */
  void add(Key file, Location location, long now, Consumer<Exclusion> overflow) {
    byFile.merge(
        file,
        new Exclusion(location, now),
        (old, _) -> new Exclusion(old.location.union(location), now));
    oldestFirst.addLast(file);
    if (oldestFirst.size() > MAX_FILES) {
      Key oldest = oldestFirst.removeFirst();
      overflow.accept(requireNonNull(byFile.get(oldest)));
      byFile.remove(oldest);
    }
  }
}
