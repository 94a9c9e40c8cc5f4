package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Posix.O_ACCMODE;
import static io.pcc.fuse.sys.Posix.O_APPEND;
import static io.pcc.fuse.sys.Posix.O_DSYNC;
import static io.pcc.fuse.sys.Posix.O_WRONLY;

import io.pcc.cache.activity.Activity;
import io.pcc.cache.activity.CacheOutcome;
import io.pcc.cache.activity.FileAccess;
import io.pcc.cache.activity.Visit;
import io.pcc.cache.copy.Copies;
import io.pcc.cache.node.Content;
import io.pcc.cache.node.HandleTable;
import io.pcc.cache.node.Located;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.node.OpenFile;
import io.pcc.cache.node.Rules;
import io.pcc.cache.origin.Access;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.restore.Restores;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.Opened;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import org.jspecify.annotations.Nullable;

/** Creates and releases the handles of regular files, once their route is decided. */
public final class Handles {
  private final HandleTable table;
  private final Locator locator;
  private final Store store;
  private final Copies copies;
  private final DirtyFiles dirty;
  private final Restores restores;
  private final Locks locks;
  private final Activity activity;
  private final Rules rules;
  private final Backings backings;
  private final NodeLeases leases;

  public Handles(
      HandleTable table,
      Locator locator,
      Store store,
      Copies copies,
      DirtyFiles dirty,
      Restores restores,
      Locks locks,
      Activity activity,
      Rules rules,
      Backings backings,
      NodeLeases leases) {
    this.table = table;
    this.locator = locator;
    this.store = store;
    this.copies = copies;
    this.dirty = dirty;
    this.restores = restores;
    this.locks = locks;
    this.leases = leases;

    this.activity = activity;
    this.rules = rules;
    this.backings = backings;
  }

  /** Starts the accounting for an open. It may read {@code /proc}, so call it before taking the inode's lock. */
  Visit visit(Node node) {
    return activity.visit(rules.requester(), node.id());
  }

  /** Waits briefly for the release of closed handles that would otherwise force this open onto a slower route. */
  void awaitReleasesInTheWay(Node node, boolean writing) {
    Content content = node.content();
    boolean clean = node.dirtyCopy() == null;
    if ((backings.areEnabled() && content.hasServedHandles() && content.copy() != null)
        || (clean && content.hasWriters())
        || ((clean || backings.mustServeWrites()) && writing && content.hasPassthroughHandles())) {
      content.awaitReleases();
    }
  }

  /**
   * Requires the inode's lock.
   *
   * @param origin the caller's fd at the origin, if it has one
   */
  Opened add(
      Node node,
      Credentials who,
      int flags,
      @Nullable Descriptor origin,
      boolean attachOnRead,
      Visit visit)
      throws ErrnoException {
    Content content = node.content();
    Copy copy = content.attached();
    boolean complete = copy != null && copy.isComplete();
    if (OpenFile.writes(flags)) {
      restores.changing(node);
      if ((flags & O_DSYNC) != 0) {
        dirty.syncName(node); // the kernel syncs passthrough writes without notifying the agent
      }
    }
    int backingId =
        copy != null && complete ? backings.idFor(node, copy, OpenFile.writes(flags)) : 0;
    // Alongside passthrough readers, a writer can be served only with direct I/O.
    boolean diverted = backingId != 0 && OpenFile.writes(flags) && backings.mustServeWrites();
    OpenFile handle = table.add(number -> new OpenFile(number, node, who, flags, backingId, visit));
    handle.wantAttach(attachOnRead);
    // A reader's close need not wait for the agent, unless it may have to release range locks.
    boolean silent = backingId != 0 && !handle.writes() && !locks.anyOn(node);
    if (silent) {
      handle.closeSilently();
    }
    // A revocation during this open has missed the handle, and the file may soon be deleted.
    boolean revoked = !leases.holds(node);
    if (origin != null && (!complete || revoked)) {
      handle.keepOrigin(origin);
    }
    content.add(handle);
    if (revoked) {
      openAllAtOrigin(node);
    }
    if (copy != null) {
      store.touch(copy);
    }
    boolean keepPages = content.arePagesTrusted();
    content.trustPages(backingId == 0 && copy != null);
    CacheOutcome outcome =
        complete && !visit.hasAttached()
            ? CacheOutcome.HIT
            : copy != null || attachOnRead ? CacheOutcome.MISS : CacheOutcome.BYPASS;
    opened(
        handle,
        outcome,
        backingId == 0 || diverted ? Activity.Route.SERVED : Activity.Route.PASSTHROUGH);
    // The page cache would split an append at a page boundary, and another node's append could land in between.
    if (diverted || (backingId == 0 && (flags & O_APPEND) != 0 && leases.isShared())) {
      return handle.openDirect();
    }
    // The kernel ignores a size that races with a write, and page-cache reads stop at the last size that it accepted, which may be short of what other nodes have written.
    if (backingId == 0 && !handle.writes() && content.isContended() && content.hasWriters()) {
      return handle.openDirect();
    }
    return backingId == 0
        ? new Opened.Served(handle.number(), keepPages)
        : new Opened.Passthrough(handle.number(), backingId, !silent);
  }

  /** Adds a handle on a file that another node owns. Requires the inode's lock. */
  Opened addForwarded(Node node, Credentials who, int flags, Descriptor origin, Visit visit) {
    int backingId = node.backingId();
    OpenFile handle = table.add(number -> new OpenFile(number, node, who, flags, backingId, visit));
    handle.keepOrigin(origin);
    node.content().add(handle);
    opened(handle, CacheOutcome.BYPASS, Activity.Route.FORWARDED);
    return handle.openDirect();
  }

  /** Opens each handle's fd at the origin, so that the handles survive a rename or deletion by another node. Requires the inode's lock. */
  void openAllAtOrigin(Node node) {
    for (OpenFile handle : node.handles()) {
      try {
        originOf(handle).close();
      } catch (ErrnoException e) {
        // The handle gets the error itself when it needs the origin.
      }
    }
    table.keepOrigins(node);
  }

  /** The handle's fd at the origin, opened now if the handle's copy is gone. The caller closes it. */
  Descriptor originOf(OpenFile handle) throws ErrnoException {
    Descriptor open = handle.origin();
    if (open != null) {
      return open;
    }
    try (Located located = locator.locate(handle.node(), handle.opener());
        Descriptor file =
            Access.reopen(
                located.file(), Opens.accessOf(handle.flags()) & O_ACCMODE, handle.opener())) {
      handle.keepOrigin(file);
      return file.retain(); // not the handle's reference, which its release may be closing
    }
  }

  /** Like {@link #originOf}, but with {@code O_APPEND}, without which an origin may not order one client's appends after another's. */
  Descriptor appenderOf(OpenFile handle) throws ErrnoException {
    Descriptor open = handle.appender();
    if (open != null) {
      return open;
    }
    try (Descriptor origin = originOf(handle);
        Descriptor file = Access.reopen(origin, O_WRONLY | O_APPEND, handle.opener())) {
      handle.keepAppender(file);
      return file.retain();
    }
  }

  void release(OpenFile handle) {
    Node node = handle.node();
    Descriptor written = handle.writes() && leases.isShared() ? handle.origin() : null;
    handle.closeOrigin();
    try (written;
        var _ = node.lock()) {
      Content content = node.content();
      if (written != null && node.dirtyCopy() == null) {
        flushLateWrites(written);
      }
      content.remove(handle);
      handle.closeOrigin(); // again: it may have been opened for another node since
      if (handle.writes() && !content.hasWriters()) {
        lastWriterLeft(node);
      }
      if (content.handles().isEmpty()) {
        content.use().closeDescriptors();
        copies.dropIfUseless(node);
      }
      Copy copy = content.attached();
      if (copy != null) {
        store.touch(copy); // otherwise a file that was open for long would be cold immediately
      }
      activity.closed(handle.visit(), () -> leftBy(handle));
    } finally {
      table.remove(handle);
    }
  }

  /** Other nodes and mappings write after the program's own flush, and the next owner must find those writes at the origin. Closing the fd is not enough, since the keeper may hold a duplicate. */
  private static void flushLateWrites(Descriptor origin) {
    try {
      origin.flush();
    } catch (ErrnoException e) {
      // As with any last close, no call is left to report the error to.
    }
  }

  private void opened(OpenFile handle, CacheOutcome ifReading, Activity.Route route) {
    Node node = handle.node();
    activity.opened(
        handle.visit(),
        node::path,
        handle.writes() ? 0 : sizeOf(node),
        handle.writes() ? CacheOutcome.WRITE : ifReading,
        route);
  }

  private FileAccess.Left leftBy(OpenFile handle) {
    Node node = handle.node();

    long size = Math.max(sizeOf(node), node.dirtyCopy() == null ? handle.visit().writtenUpTo() : 0);
    long held = node.content().attached() != null ? node.content().cachedBytes(size) : 0;
    return new FileAccess.Left(
        node.path(), size, Blocks.count(held), handle.opener().uid(), handle.isPassthrough());
  }

  /** Makes no call to the origin. Requires the inode's lock. */
  long sizeOf(Node node) {
    Copy copy = node.dirtyCopy();
    Observation last = node.known().last();
    return copy != null ? dirty.size(copy) : last == null ? 0 : last.stat().size();
  }

  private void lastWriterLeft(Node node) {
    node.content().use().closeWriter();
    Copy copy = node.dirtyCopy();
    if (copy == null) {
      node.known().changed();
      return;
    }
    store.measure(copy);
    node.kernelView().mayReach(dirty.size(copy));
    Observation last = node.known().last();
    restores.closed(node, Syncs.goesThrough(copy) || (last != null && last.stat().links() > 1));
  }
}
