package io.pcc.cache.data;

import static io.pcc.fuse.sys.Posix.O_APPEND;
import static io.pcc.fuse.sys.Posix.O_DSYNC;

import io.pcc.cache.activity.Activity;
import io.pcc.cache.activity.CacheOutcome;
import io.pcc.cache.activity.FileAccess;
import io.pcc.cache.activity.OpenContext;
import io.pcc.cache.inode.FileData;
import io.pcc.cache.inode.HandleTable;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.inode.RuleEvaluator;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.Opened;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import org.jspecify.annotations.Nullable;

/** Creates and releases the handles of regular files, once their route is decided. */
final class HandleLifecycle {
  private final HandleTable handleTable;
  private final RuleEvaluator ruleEvaluator;
  private final WriteBack writeBack;
  private final LockHandler lockHandler;
  private final PassthroughPolicy passthroughPolicy;
  private final Activity activity;

  HandleLifecycle(
      HandleTable handleTable,
      RuleEvaluator ruleEvaluator,
      WriteBack writeBack,
      LockHandler lockHandler,
      PassthroughPolicy passthroughPolicy,
      Activity activity) {
    this.handleTable = handleTable;
    this.ruleEvaluator = ruleEvaluator;
    this.writeBack = writeBack;
    this.lockHandler = lockHandler;
    this.passthroughPolicy = passthroughPolicy;
    this.activity = activity;
  }

  /**
   * Starts the accounting for an open. It may read {@code /proc}, so call it before taking the
   * inode's lock.
   */
  OpenContext newOpenContext(Inode inode) {
    return activity.newContext(ruleEvaluator.requester(), inode.id());
  }

  /**
   * Waits briefly for the release of closed handles that would otherwise force this open onto a
   * slower route.
   */
  void awaitPendingReleases(Inode inode, boolean writing) {
    FileData fileData = inode.fileData();
    boolean clean = inode.dirtyCopy() == null;
    if ((passthroughPolicy.isEnabled() && fileData.hasServedHandles() && fileData.copy() != null)
        || (clean && fileData.hasWriters())
        || ((clean || passthroughPolicy.mustServeWrites())
            && writing
            && fileData.hasPassthroughHandles())) {
      fileData.awaitReleases();
    }
  }

  /**
   * Requires the inode's lock.
   *
   * @param origin the caller's fd at the origin, if it has one
   */
  Opened add(
      Inode inode,
      Credentials caller,
      int flags,
      @Nullable Descriptor origin,
      boolean attachOnRead,
      OpenContext openContext)
      throws ErrnoException {
    FileData fileData = inode.fileData();
    Copy copy = fileData.attached();
    boolean complete = copy != null && copy.isComplete();
    if (OpenFile.writes(flags)) {
      writeBack.onChange(inode);
      if ((flags & O_DSYNC) != 0) {
        writeBack.syncName(
            inode); // the kernel syncs passthrough writes without notifying the agent
      }
    }
    int backingId =
        copy != null && complete
            ? passthroughPolicy.backingIdFor(inode, copy, OpenFile.writes(flags))
            : 0;
    // Alongside passthrough readers, a writer can be served only with direct I/O.
    boolean diverted =
        backingId != 0 && OpenFile.writes(flags) && passthroughPolicy.mustServeWrites();
    OpenFile handle =
        handleTable.add(
            number -> new OpenFile(number, inode, caller, flags, backingId, openContext));
    handle.wantAttach(attachOnRead);
    // A reader's close need not wait for the agent, unless it may have to release range locks.
    boolean noFlush = backingId != 0 && !handle.writes() && !lockHandler.anyOn(inode);
    if (noFlush) {
      handle.markNoFlush();
    }
    // A revocation during this open has missed the handle, and the file may soon be deleted.
    boolean revoked = !inode.lease().isHeld();
    OriginStat last = inode.attributeCache().last();
    if (origin != null && (!complete || revoked || (last != null && last.stat().links() == 0))) {
      handle.keepOrigin(origin);
    }
    fileData.add(handle);
    if (revoked) {
      openAllAtOrigin(inode);
    }
    if (copy != null) {
      copy.touch();
    }
    boolean keepPages = fileData.arePagesValid();
    fileData.setPagesValid(backingId == 0 && copy != null);
    CacheOutcome outcome =
        complete && !openContext.hasAttached()
            ? CacheOutcome.HIT
            : copy != null || attachOnRead ? CacheOutcome.MISS : CacheOutcome.BYPASS;
    recordOpen(
        handle,
        outcome,
        backingId == 0 || diverted ? Activity.Route.SERVED : Activity.Route.PASSTHROUGH);
    // The page cache would split an append at a page boundary, and another node's append could land
    // in between.
    if (diverted || (backingId == 0 && (flags & O_APPEND) != 0 && inode.lease().isShared())) {
      return handle.openDirect();
    }
    // The kernel ignores a size that races with a write, and page-cache reads stop at the last size
    // that it accepted, which may be short of what other nodes have written.
    if (backingId == 0 && !handle.writes() && fileData.isContended() && fileData.hasWriters()) {
      return handle.openDirect();
    }
    return backingId == 0
        ? new Opened.Served(handle.number(), keepPages)
        : new Opened.Passthrough(handle.number(), backingId, !noFlush);
  }

  /** Adds a handle on a file that another node owns. Requires the inode's lock. */
  Opened addForwarded(
      Inode inode, Credentials caller, int flags, Descriptor origin, OpenContext openContext) {
    int backingId = inode.backingId();
    OpenFile handle =
        handleTable.add(
            number -> new OpenFile(number, inode, caller, flags, backingId, openContext));
    handle.keepOrigin(origin);
    inode.fileData().add(handle);
    recordOpen(handle, CacheOutcome.BYPASS, Activity.Route.FORWARDED);
    return handle.openDirect();
  }

  void openAllAtOrigin(Inode inode) {
    var _ = inode.fileData().openAllAtOrigin();
    handleTable.storeOriginFds(inode);
  }

  void release(OpenFile handle) {
    Inode inode = handle.inode();
    Descriptor written = handle.writes() && inode.lease().isShared() ? handle.origin() : null;
    handle.closeOrigin();
    try (written;
        var _ = inode.lock()) {
      FileData fileData = inode.fileData();
      if (written != null && inode.dirtyCopy() == null) {
        flushLateWrites(written);
      }
      fileData.remove(handle);
      handle.closeOrigin(); // again: it may have been opened for another node since
      if (handle.writes() && !fileData.hasWriters()) {
        onLastWriterClosed(inode);
      }
      if (fileData.handles().isEmpty()) {
        fileData.fds().closeDescriptors();
        inode.fileData().dropCopyIfUnneeded();
      }
      Copy copy = fileData.attached();
      if (copy != null) {
        copy.touch(); // otherwise a file that was open for long would be cold immediately
      }
      activity.closed(handle.openContext(), () -> stateAtClose(handle));
    } finally {
      handleTable.remove(handle);
    }
  }

  /**
   * Other nodes and mappings write after the program's own flush, and the next owner must find
   * those writes at the origin. Closing the fd is not enough, since the keeper may hold a
   * duplicate.
   */
  private static void flushLateWrites(Descriptor origin) {
    try {
      origin.flush();
    } catch (ErrnoException e) {
      // As with any last close, no call is left to report the error to.
    }
  }

  private void recordOpen(OpenFile handle, CacheOutcome ifReading, Activity.Route route) {
    Inode inode = handle.inode();
    activity.opened(
        handle.openContext(),
        inode::path,
        handle.writes() ? 0 : sizeOf(inode),
        handle.writes() ? CacheOutcome.WRITE : ifReading,
        route);
  }

  private FileAccess.FileInfo stateAtClose(OpenFile handle) {
    Inode inode = handle.inode();

    long size =
        Math.max(sizeOf(inode), inode.dirtyCopy() == null ? handle.openContext().writtenUpTo() : 0);
    long cachedBytes = inode.fileData().attached() != null ? inode.fileData().cachedBytes(size) : 0;
    return new FileAccess.FileInfo(
        inode.path(),
        size,
        Blocks.count(cachedBytes),
        handle.opener().uid(),
        handle.isPassthrough());
  }

  /** Makes no call to the origin. Requires the inode's lock. */
  long sizeOf(Inode inode) {
    Copy copy = inode.dirtyCopy();
    OriginStat last = inode.attributeCache().last();
    return copy != null ? copy.sizeOrZero() : last == null ? 0 : last.stat().size();
  }

  private void onLastWriterClosed(Inode inode) {
    inode.fileData().fds().closeWriter();
    Copy copy = inode.dirtyCopy();
    if (copy == null) {
      inode.attributeCache().markChanged();
      return;
    }
    copy.updateUsage();
    inode.kernelView().mayReach(copy.sizeOrZero());
    OriginStat last = inode.attributeCache().last();
    writeBack.onLastClose(
        inode, SyncHandler.isWriteThrough(copy) || (last != null && last.stat().links() > 1));
  }
}
