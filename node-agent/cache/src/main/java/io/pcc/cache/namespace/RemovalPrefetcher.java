package io.pcc.cache.namespace;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.fuse.sys.Credentials;
import java.time.Duration;
import java.util.Collection;
import java.util.Map;

/**
 * Requests the write leases of a directory's files in one message, once a thread seems to be
 * removing them all. Otherwise each unlink would wait for a round trip to the coordinator, and for
 * its revocations. Also starts {@link ListedUnlinks}.
 */
final class RemovalPrefetcher {
  private static final int MIN_BURST = 4;

  /** Bounds the leases that a wrong guess takes from other nodes, for each file removed. */
  private static final int FILES_PER_UNLINK = 16;

  private static final int MAX_FILES = 4096;

  /** Within this time, the directory's inodes are likely to be those that were requested. */
  private static final long REPEAT_NANOS = Duration.ofMillis(250).toNanos();

  private final InodeTable inodes;
  private final ListedUnlinks listedUnlinks;
  private final Bursts unlinks;

  /** By the directory's nodeid. */
  private final Map<Long, Long> prefetchedAt = BoundedMaps.of(256);

  RemovalPrefetcher(InodeTable inodes, ListedUnlinks listedUnlinks) {
    this.listedUnlinks = listedUnlinks;
    this.inodes = inodes;
    unlinks = new Bursts(inodes.clock());
  }

  /** Call after an unlink, with no lock held. Never waits for the coordinator. */
  void onUnlink(Inode directory, Credentials caller) {
    unlinks.add();
    long burst = unlinks.length();
    long now = inodes.clock().nanoTime();
    Long last = prefetchedAt.get(directory.nodeId());
    if (burst < MIN_BURST
        || (last != null && now - last < REPEAT_NANOS)
        || !directory.lease().isExclusive()) {
      return;
    }
    int remaining = inodes.countChildren(directory);
    if (remaining > burst * FILES_PER_UNLINK) {
      return;
    }
    prefetchedAt.put(directory.nodeId(), now);
    if (remaining >= MIN_BURST) {
      listedUnlinks.begin(directory, caller);
    }
    if (!inodes.isShared()) {
      return;
    }
    Collection<InodeRef> children = inodes.refChildren(directory).values();
    try {
      inodes.requestWriteLeases(
          children.stream()
              .map(InodeRef::inode)
              .filter(RemovalPrefetcher::isWorthIt)
              .limit(MAX_FILES)
              .toList());
    } finally {
      children.forEach(InodeRef::close);
    }
  }

  /** While this node has a read lease, no other has the file dirty, so none has to restore it. */
  private static boolean isWorthIt(Inode file) {
    return file.isRegular()
        && !file.isBypassed()
        && file.lease().isHeld()
        && !file.lease().isExclusive();
  }
}
