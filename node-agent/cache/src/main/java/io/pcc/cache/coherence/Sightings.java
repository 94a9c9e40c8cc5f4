package io.pcc.cache.coherence;

import com.github.benmanes.caffeine.cache.Caffeine;
import io.pcc.cache.node.Node;
import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.BytePath;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Maps each name to the file that it last resolved to. */
final class Sightings {
  private static final int MAX_NAMES = 1 << 17;

  record Sighting(FileId id, Seen seen) {}

  /** Uses the nodeid, so that the key keeps no inode alive. */
  private record Place(long directory, BytePath name) {
    Place(Node.Name name) {
      this(name.directory().number(), name.name());
    }
  }

  private final Map<Place, Sighting> seen =
      Caffeine.newBuilder()
          .maximumSize(MAX_NAMES)
          .executor(Runnable::run)
          .<Place, Sighting>build()
          .asMap();

  @Nullable Sighting of(Node.Name name) {
    return seen.get(new Place(name));
  }

  void note(Node.Name name, FileId id, Seen when) {
    seen.put(new Place(name), new Sighting(id, when));
  }

  void forget(Node.Name name) {
    seen.remove(new Place(name));
  }
}
