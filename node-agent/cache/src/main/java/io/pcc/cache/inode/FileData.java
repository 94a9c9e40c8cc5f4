package io.pcc.cache.inode;

import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.store.Attachment;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Coverage;
import io.pcc.fuse.sys.ErrnoException;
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

  private final Inode inode;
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
  private boolean openedRemotely;
  private volatile boolean setAside;
  private @Nullable Long mirroredStamp;
  private int remoteChanges;
  private double heat;
  private long heatAt;

  /** The agent's fds on the copy, and the kernel's use of it. */
  private CopyFds fds = new CopyFds();

  FileData(Inode inode, Condition released) {
    this.inode = inode;
    this.released = released;
  }

  public @Nullable Copy copy() {
    return copy;
  }

  /** The copy that handles use; null if the copy is detached and only kept. */
  public @Nullable Copy attached() {
    return copy != null && copy.attachment() != Attachment.KEPT ? copy : null;
  }

  public void setCopy(@Nullable Copy newCopy) {
    copy = newCopy;
    if (newCopy != null) {
      newCopy.bind(inode.nodeId(), inode);
    }
    lookedInStore = true;
    pagesValid = false;
    unverified = false;
    fds = new CopyFds();
  }

  Inode.Locked lockOriginWrites() {
    originWrites.lock();
    return originWrites::unlock;
  }

  /** Returns the inode's copy, without validating it against the origin. */
  public @Nullable Copy loadCopy() {
    if (!lookedInStore) {
      // Even if the copy's disk has failed: a writer may write elsewhere now, so the copy must not
      // reappear later.
      setCopy(inode.table.store.load(inode.id()));
      if (inode.isInherited()) {
        fds.assumeMapped();
      }
    }
    return copy;
  }

  /**
   * Whether the kernel reads the copy directly, for a passthrough handle or a mapping. That can't
   * be revoked: writing to the copy is the only way to change what those programs see.
   */
  public boolean isHeldByKernel() {
    return copy != null
        && copy.isComplete()
        && (hasPassthroughHandles() || fds.isMapped(copy, inode.table.kernel));
  }

  /**
   * Deletes the copy. Served handles continue at the origin. Any dirty data must be safe elsewhere.
   */
  public void dropCopy() {
    Fetch running = fetch;
    if (running != null) {
      running.cancel();
      setFetch(null);
    }
    if (copy != null) {
      fds.close(inode.table.kernel);
      copy.delete();
    }
    setCopy(null);
    if (running != null) {
      running.deregister(); // last, since the fetch may hold the inode's only reference
    }
  }

  /**
   * The origin's data has changed. A copy that the kernel holds stays, to be refreshed in place.
   */
  public void markOutdated() {
    setPagesValid(false);
    if (copy != null && isHeldByKernel()) {
      copy.health().bestEffort(copy::markOutdated);
    } else {
      dropCopy();
    }
  }

  /**
   * Like {@link #markOutdated}, after an outsider's change. Readers of a complete copy have no fd
   * at the origin, so they get one first. If the file is already gone, they keep the copy.
   */
  public void markChangedByOutsider() {
    if (copy == null || !copy.isComplete() || isHeldByKernel() || openAllAtOrigin()) {
      markOutdated();
    } else {
      setPagesValid(false);
      copy.health().bestEffort(copy::markOutdated);
    }
  }

  /** Gives each handle an fd at the origin. Returns false if the file is gone. */
  public boolean openAllAtOrigin() {
    boolean found = true;
    for (OpenFile handle : handles) {
      try {
        handle.originFd().close();
      } catch (ErrnoException e) {
        found &= !e.is(ESTALE, ENOENT); // the handle gets any error itself when it needs the origin
      }
    }
    return found;
  }

  /**
   * Another node may change the file. A complete copy stays for its readers until the next
   * revalidation: if the file is replaced instead, an NFSv3 server keeps none of its data.
   */
  public void keepCopyOnlyForReaders() {
    if (copy == null
        || attached() == null
        || !copy.isComplete()
        || handles().isEmpty()
        || hasWriters()) {
      dropCopy();
      return;
    }
    try {
      copy.markOutdated();
      markUnverified();
      setPagesValid(false);
    } catch (ErrnoException e) {
      copy.health().report(e);
      dropCopy();
    }
  }

  /**
   * Call after the last release: an outdated copy, or a deleted file's fetch, has no further use.
   */
  public void dropCopyIfUnneeded() {
    if (copy != null
        && !copy.isDirty()
        && (copy.isUnlinked() ? !copy.isComplete() : copy.isOutdated())
        && !isHeldByKernel()) {
      dropCopy();
    }
  }

  /** Forgets a dirty copy on a failed disk, and leaves it there for a later mount or a rescue. */
  public void abandonCopy() {
    fds.close(inode.table.kernel);
    requireNonNull(copy).abandon();
    setCopy(null);
    inode.kernelCache().invalidateAttributes();
  }

  /** Unloads an inode that has left the table. Its copy stays in the store if it is committed. */
  void unloadCopy() {
    if (copy != null) {
      fds.close(inode.table.kernel);
      copy.unload();
    }
  }

  /**
   * Leaves a clean copy that can't be refreshed to the programs that have it open. The kernel would
   * send every new open of the inode to that copy too, so new opens get {@code ESTALE}, and then a
   * new inode.
   */
  public ErrnoException retireStale() {
    requireNonNull(copy).markUnlinked();
    setAside(false);
    inode.retire();
    return new ErrnoException(ESTALE);
  }

  /**
   * Leaves the inode to the readers that have its copy open, and makes the kernel look up a new
   * inode. A writer that shared the inode could map that copy, and its writes would be lost.
   */
  public ErrnoException setAsideForReaders() {
    requireNonNull(copy).markUnlinked();
    setAside(true);
    inode.retire();
    return new ErrnoException(ESTALE);
  }

  /**
   * Registers the complete copy for passthrough, unless it is registered, and returns its backing
   * id.
   */
  public int registerBacking() throws ErrnoException {
    return fds.backingId(requireNonNull(copy), inode.table.kernel);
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

  /** Another node has forwarded a call on an fd. This node isn't told when that fd is closed. */
  public void markOpenedRemotely() {
    openedRemotely = true;
  }

  public boolean wasOpenedRemotely() {
    return openedRemotely;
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
    long now = inode.clock().nanoTime();
    heat = 1 + heatAt(now);
    heatAt = now;
    return heat;
  }

  /** The decayed number of opens. */
  public double heat() {
    return heatAt(inode.clock().nanoTime());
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
