package io.pcc.cache.inode;

import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.store.Attachment;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Coverage;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.locks.Condition;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * Where a regular file's data is, and the file's open handles. Requires the inode's lock.
 *
 * <p>All handles of a file use one route, so that they see each other's writes: the attached copy
 * if there is one, or else the origin. While there is a writer, an attached copy is dirty.
 */
public final class FileData {
  private static final double HEAT_HALF_LIFE_NANOS = Duration.ofMinutes(1).toNanos();
  private static final long RELEASE_WAIT_NANOS = Duration.ofMillis(20).toNanos();

  /**
   * Longer, since mistaking a closed file for an open one costs another node its cache and its
   * mappings.
   */
  private static final long WRITER_WAIT_NANOS = Duration.ofMillis(100).toNanos();

  private final long nodeId;
  private final Condition released;
  private final ReentrantLock originWrites = new ReentrantLock();
  private volatile List<OpenFile> handles = List.of();
  private @Nullable Copy copy;
  private @Nullable Fetch fetch;
  private boolean lookedInStore;
  private boolean pagesValid;
  private boolean needsRevalidation;
  private boolean unverified;
  private boolean contended;
  private volatile boolean setAside;
  private @Nullable Long mirroredStamp;
  private int remoteChanges;
  private double heat;
  private long heatAt;

  /** The agent's fds on the copy, and the kernel's use of it. */
  private CopyFds fds = new CopyFds();

  FileData(long nodeId, Condition released) {
    this.nodeId = nodeId;
    this.released = released;
  }

  public @Nullable Copy copy() {
    return copy;
  }

  /** The copy that handles use; null if the copy is detached and only kept. */
  public @Nullable Copy attached() {
    return copy != null && copy.attachment() != Attachment.KEPT ? copy : null;
  }

  public boolean hasLookedInStore() {
    return lookedInStore;
  }

  public void setCopy(@Nullable Copy newCopy) {
    copy = newCopy;
    if (newCopy != null) {
      newCopy.setNodeid(nodeId);
    }
    lookedInStore = true;
    pagesValid = false;
    unverified = false;
    fds = new CopyFds();
  }

  /**
   * Serializes local and forwarded writes at the origin. Requires no other lock, and none is taken
   * under it.
   */
  public Inode.Locked lockOriginWrites() {
    originWrites.lock();
    return originWrites::unlock;
  }

  public CopyFds fds() {
    return fds;
  }

  public @Nullable Fetch fetch() {
    return fetch;
  }

  public void setFetch(@Nullable Fetch newFetch) {
    fetch = newFetch;
  }

  /** How much of a file of this size can be read from its copy. */
  public long cachedBytes(long size) {
    Coverage coverage = copy == null ? null : copy.coverage();
    return coverage != null ? coverage.bytes() : copy != null ? size : 0;
  }

  /** Whether the next open may keep the inode's page cache. */
  public boolean arePagesValid() {
    return pagesValid;
  }

  public void setPagesValid(boolean valid) {
    pagesValid = valid;
  }

  /**
   * Other nodes may have changed the file, even without changing its version if that had not
   * settled.
   */
  void onLeaseAcquired() {
    needsRevalidation = true;
    unverified |= (copy != null && copy.racyBlocks() != null) || (fetch != null && fetch.isRacy());
    pagesValid = false;
    mirroredStamp = null;
    handles.forEach(OpenFile::reopenOrigin);
  }

  /** The copy may differ from the origin even if their versions match. */
  public void markUnverified() {
    needsRevalidation = true;
    unverified = true;
  }

  /** Whether the file must be revalidated before the copy or the page cache is used. */
  public boolean needsRevalidation() {
    return needsRevalidation;
  }

  /** Clears both flags as the copy is checked. Returns whether the copy was unverified. */
  public boolean beginCheck() {
    boolean was = unverified;
    needsRevalidation = false;
    unverified = false;
    return was;
  }

  public boolean hasMirrored(long stamp) {
    return mirroredStamp != null && mirroredStamp == stamp;
  }

  /** The local handles now see the data that the file's owner had at this stamp. */
  public void markMirrored(long stamp) {
    mirroredStamp = stamp;
  }

  public void clearMirrored() {
    mirroredStamp = null;
  }

  /** Another node has changed the file, or is about to, while the local kernel knew the inode. */
  public void markContended() {
    contended = true;
  }

  public boolean isContended() {
    return contended;
  }

  public void setAside(boolean aside) {
    setAside = aside;
  }

  boolean isSetAside() {
    return setAside;
  }

  /** Whether another node is changing the file's names or attributes at the origin. */
  public boolean hasRemoteChanges() {
    return remoteChanges > 0;
  }

  public void addRemoteChanges(int delta) {
    remoteChanges += delta;
  }

  public List<OpenFile> handles() {
    return handles;
  }

  public boolean hasWriters() {
    return has(OpenFile::writes);
  }

  public boolean hasPassthroughHandles() {
    return has(OpenFile::isPassthrough);
  }

  public boolean hasServedHandles() {
    return has(handle -> !handle.isPassthrough());
  }

  public void add(OpenFile handle) {
    List<OpenFile> more = new ArrayList<>(handles);
    more.add(handle);
    handles = more;
  }

  public void remove(OpenFile handle) {
    List<OpenFile> fewer = new ArrayList<>(handles);
    fewer.remove(handle);
    handles = fewer.isEmpty() ? List.of() : fewer;
    released.signalAll();
  }

  /**
   * Waits briefly for handles that look closed. The kernel sends RELEASE asynchronously, so the
   * program's next call can overtake it. The lock is released during the wait.
   */
  public void awaitReleases() {
    await(_ -> true, RELEASE_WAIT_NANOS);
  }

  /** Like {@link #awaitReleases}, for writers only. */
  public void awaitWriters() {
    await(OpenFile::writes, WRITER_WAIT_NANOS);
  }

  private void await(Predicate<OpenFile> awaited, long nanos) {
    long left = nanos;
    try {
      while (left > 0 && has(awaited) && !has(awaited.and(handle -> !handle.looksClosed))) {
        left = released.awaitNanos(left);
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
    if (left <= 0) {
      handles.stream().filter(awaited).forEach(handle -> handle.looksClosed = false);
    }
  }

  /** Counts an open, and returns the number of opens, decayed with a half-life of one minute. */
  public double recordOpen() {
    long now = System.nanoTime();
    heat = 1 + heatAt(now);
    heatAt = now;
    return heat;
  }

  /** The decayed number of opens. */
  public double heat() {
    return heatAt(System.nanoTime());
  }

  private double heatAt(long now) {
    return heat == 0 ? 0 : heat * Math.pow(0.5, (double) (now - heatAt) / HEAT_HALF_LIFE_NANOS);
  }

  private boolean has(Predicate<OpenFile> test) {
    for (OpenFile handle : handles) {
      if (test.test(handle)) {
        return true;
      }
    }
    return false;
  }
}
