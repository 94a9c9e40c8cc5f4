package io.pcc.cache.namespace;

import io.pcc.cache.inode.AttributeCache;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.LookupTime;
import io.pcc.cache.restore.WriteBack;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** The names that the origin has recently been found to lack. */
final class NegativeDentries {
  private static final int MAX_NAMES = 1 << 15;

  /**
   * A thread that has made this many files, each soon after the last, is taken to be about to make
   * another. Any other thread may be looking for an outsider's new file, so it asks the origin.
   */
  private static final int BURST_FILES = 16;

  private final InodeTable inodes;
  private final Map<DentryKey, LookupTime> lookups = BoundedMaps.of(MAX_NAMES);

  /** The nodeids of directories that no other node can have used before this one leased them. */
  private final Map<Long, Boolean> created = BoundedMaps.of(4096);

  private final Bursts creates;

  NegativeDentries(InodeTable inodes) {
    this.inodes = inodes;
    creates = new Bursts(inodes.clock());
  }

  void add(Inode.Name name, LookupTime time) {
    lookups.put(new DentryKey(name), time);
  }

  void onCreate() {
    creates.add();
  }

  void addEmptyDirectory(Inode directory) {
    created.put(directory.nodeId(), true);
  }

  /**
   * When the name was last missing, unless this node has made it since. The caller checks the age.
   */
  @Nullable LookupTime find(Inode.Name name) {
    AttributeCache directory = name.directory().attributeCache();
    // A conflict file is made with no lease on its directory.
    if (name.name().text().contains(WriteBack.CONFLICT_MARK)) {
      return null;
    }
    LookupTime time = lookups.get(new DentryKey(name));
    if (time != null && directory.isUnchangedSince(time.requestedAt()) && !inodes.hasInode(name)) {
      return time;
    }
    return created.containsKey(name.directory().nodeId())
            && creates.length() >= BURST_FILES
            && inodes.hasNeverSeen(name)
        ? LookupTime.at(directory.createdAt())
        : null;
  }
}
