package io.pcc.cachetests.rig;

import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ENOSYS;

import io.pcc.fuse.Attributes;
import io.pcc.fuse.Entry;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.FileSystem.Dentry;
import io.pcc.fuse.Kernel;
import io.pcc.fuse.Request;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import io.pcc.time.Clock;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * The kernel's dentry and attribute caches, which obey the cache's timeouts and invalidations, and
 * its lookup counts. It has no page cache and no passthrough, and checks no permissions.
 */
final class FakeKernel implements Kernel {
  /** A nodeid of 0 is a negative dentry. */
  private record CachedDentry(long nodeId, long expiresAt) {}

  private static final class CachedInode {
    long lookups;
    int opens;
    Stat stat;
    long expiresAt;
    long invalidatedAt;
  }

  private final Clock clock;
  private final Map<Dentry, CachedDentry> dentries = new HashMap<>();
  private final Map<Long, CachedInode> inodes = new HashMap<>();
  private FileSystem fileSystem;

  FakeKernel(Clock clock) {
    this.clock = clock;
    inodes.put(FileSystem.ROOT, new CachedInode());
  }

  void serve(FileSystem served) {
    fileSystem = served;
  }

  /** {@code revalidate} ignores the cached dentry, as the retry after {@code ESTALE} does. */
  long lookup(Request request, Dentry dentry, boolean revalidate) throws ErrnoException {
    CachedDentry cached;
    synchronized (this) {
      cached = dentries.get(dentry);
    }
    long askedAt = clock.nanoTime();
    long nodeId =
        cached != null && !revalidate && cached.expiresAt > askedAt
            ? cached.nodeId
            : add(dentry, fileSystem.lookup(request, dentry), askedAt);
    if (nodeId == 0) {
      throw new ErrnoException(ENOENT);
    }
    return nodeId;
  }

  Stat attributes(Request request, long nodeId) throws ErrnoException {
    long askedAt = clock.nanoTime();
    synchronized (this) {
      CachedInode inode = inodes.get(nodeId);
      if (inode.expiresAt > askedAt) {
        return inode.stat;
      }
    }
    Attributes attributes = fileSystem.getAttributes(request, nodeId);
    store(nodeId, attributes, askedAt);
    return attributes.stat();
  }

  /** Takes in the reply to a request that was sent at the given time, and returns its nodeid. */
  synchronized long add(Dentry dentry, Entry entry, long askedAt) {
    if (entry.nodeId() != 0) {
      inodes.computeIfAbsent(entry.nodeId(), _ -> new CachedInode()).lookups++;
      store(entry.nodeId(), entry.attributes(), askedAt);
    }
    replace(dentry, new CachedDentry(entry.nodeId(), expiry(entry.validNanos())));
    return entry.nodeId();
  }

  synchronized void removed(Dentry dentry) {
    replace(dentry, null);
  }

  synchronized void moved(Dentry from, Dentry to) {
    CachedDentry moved = dentries.remove(from);
    invalidateAttributes(moved.nodeId);
    replace(to, moved);
  }

  synchronized void opened(long nodeId) {
    inodes.get(nodeId).opens++;
  }

  synchronized void released(long nodeId) {
    inodes.get(nodeId).opens--;
    forgetIfUnused(nodeId);
  }

  /** Forgets every inode that isn't open, as the kernel does under memory pressure. */
  synchronized void dropCaches() {
    dentries.clear();
    List.copyOf(inodes.keySet()).forEach(this::forgetIfUnused);
  }

  private void replace(Dentry dentry, CachedDentry replacement) {
    CachedDentry old =
        replacement == null ? dentries.remove(dentry) : dentries.put(dentry, replacement);
    if (old != null
        && old.nodeId != 0
        && (replacement == null || replacement.nodeId != old.nodeId)) {
      invalidateAttributes(old.nodeId);
      forgetIfUnused(old.nodeId);
    }
  }

  private void forgetIfUnused(long nodeId) {
    CachedInode inode = inodes.get(nodeId);
    if (inode == null
        || nodeId == FileSystem.ROOT
        || inode.opens > 0
        || dentries.values().stream().anyMatch(dentry -> dentry.nodeId == nodeId)) {
      return;
    }
    inodes.remove(nodeId);
    dentries.keySet().stream()
        .filter(child -> child.directory() == nodeId)
        .toList()
        .forEach(this::removed);
    fileSystem.forget(nodeId, inode.lookups);
  }

  /** The kernel drops a reply that an invalidation has overtaken. */
  private synchronized void store(long nodeId, Attributes attributes, long askedAt) {
    CachedInode inode = inodes.get(nodeId);
    if (inode.invalidatedAt < askedAt) {
      inode.stat = attributes.stat();
      inode.expiresAt = expiry(attributes.validNanos());
    }
  }

  private long expiry(long validNanos) {
    return clock.nanoTime() + Math.min(validNanos, Long.MAX_VALUE / 2);
  }

  @Override
  public synchronized boolean invalidateAttributes(long nodeId) {
    CachedInode inode = inodes.get(nodeId);
    if (inode != null) {
      inode.expiresAt = 0;
      inode.invalidatedAt = clock.nanoTime();
    }
    return inode != null;
  }

  @Override
  public void invalidatePages(long nodeId) {
    invalidateAttributes(nodeId);
  }

  @Override
  public void invalidateEntry(long directory, BytePath name) {
    removed(new Dentry(directory, name));
  }

  @Override
  public void growTo(long nodeId, long size, boolean hasPageCache) {
    invalidateAttributes(nodeId);
  }

  @Override
  public boolean refreshAttributes(long inode, List<Integer> pids) {
    return false;
  }

  @Override
  public boolean supportsPassthrough() {
    return false;
  }

  @Override
  public int registerBacking(Descriptor file) throws ErrnoException {
    throw new ErrnoException(ENOSYS);
  }

  @Override
  public void unregisterBacking(int backingId) {
    throw new AssertionError("no backing file was registered");
  }

  /** Like a kernel before 6.18, it ignores this. */
  @Override
  public void prune(List<Long> nodeIds) {}
}
