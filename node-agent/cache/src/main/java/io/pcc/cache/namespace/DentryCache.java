package io.pcc.cache.namespace;

import com.github.benmanes.caffeine.cache.Caffeine;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.BytePath;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Maps each name to the file that it last resolved to. */
final class DentryCache {
  private static final int MAX_NAMES = 1 << 17;

  record CachedDentry(FileId id, LookupTime lookupTime) {}

  /** Uses the nodeid, so that the key keeps no inode alive. */
  private record Key(long directory, BytePath name) {
    Key(Inode.Name name) {
      this(name.directory().nodeId(), name.name());
    }
  }

  private final Map<Key, CachedDentry> dentries =
      Caffeine.newBuilder()
          .maximumSize(MAX_NAMES)
          .executor(Runnable::run)
          .<Key, CachedDentry>build()
          .asMap();

  @Nullable CachedDentry get(Inode.Name name) {
    return dentries.get(new Key(name));
  }

  void put(Inode.Name name, FileId id, LookupTime lookupTime) {
    dentries.put(new Key(name), new CachedDentry(id, lookupTime));
  }

  void remove(Inode.Name name) {
    dentries.remove(new Key(name));
  }
}
