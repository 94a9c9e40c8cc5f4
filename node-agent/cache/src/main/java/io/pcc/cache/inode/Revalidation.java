package io.pcc.cache.inode;

import static java.util.Objects.requireNonNullElse;

import io.pcc.fuse.sys.BytePath;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** For how long the origin's replies about each inode stay valid. Times are in nanoseconds. */
public final class Revalidation {
  /** One directory of the paths that have a time of their own. */
  private static final class Branch {
    final Map<BytePath, Branch> children = new HashMap<>();
    @Nullable Long ttl;
  }

  private final long byDefault;
  private final Branch root = new Branch();

  /** {@code under} has the time for each of some trees, by their paths from the origin's root. */
  public Revalidation(Duration byDefault, Map<String, Duration> under) {
    this.byDefault = byDefault.toNanos();
    under.forEach(
        (path, time) -> {
          Branch at = root;
          for (BytePath name : BytePath.of(path).names()) {
            at = at.children.computeIfAbsent(name, _ -> new Branch());
          }
          at.ttl = time.toNanos();
        });
  }

  /** The innermost tree decides. A file with several names gets the shortest of their times. */
  long ttlOf(Inode inode) {
    List<Inode.Name> names = inode.names();
    if (root.children.isEmpty() || names.isEmpty()) {
      return byDefault;
    }
    long shortest = Long.MAX_VALUE;
    for (Inode.Name name : names) {
      shortest = Math.min(shortest, ttlAt(name));
    }
    return shortest;
  }

  private long ttlAt(Inode.Name name) {
    ArrayDeque<BytePath> path = new ArrayDeque<>();
    for (List<Inode.Name> at = List.of(name);
        !at.isEmpty();
        at = at.getFirst().directory().names()) {
      path.push(at.getFirst().name());
    }
    long ttl = byDefault;
    for (Branch at = root; at != null; at = path.isEmpty() ? null : at.children.get(path.pop())) {
      ttl = requireNonNullElse(at.ttl, ttl);
    }
    return ttl;
  }
}
