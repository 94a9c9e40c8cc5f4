package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Posix.O_ACCMODE;
import static io.pcc.fuse.sys.Posix.O_APPEND;
import static io.pcc.fuse.sys.Posix.O_DSYNC;
import static io.pcc.fuse.sys.Posix.O_WRONLY;

import io.pcc.cache.activity.Activity;
import io.pcc.cache.activity.CacheOutcome;
import io.pcc.cache.activity.FileAccess;
import io.pcc.cache.activity.Visit;
import io.pcc.cache.fetch.Fetch;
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
import io.pcc.fuse.Kernel;
import io.pcc.fuse.Opened;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import org.jspecify.annotations.Nullable;

/** Begins and ends the handles of regular files, once their route is decided. */
public final class Handles {
  private final HandleTable table;
  private final Locator locator;
  private final Store store;
  private final DirtyFiles dirty;
  private final Restores restores;
  private final Locks locks;
  private final Kernel kernel;
  private final Activity activity;
  private final Rules rules;
  private final boolean passthrough;
  private final NodeLeases leases;

  public Handles(
      HandleTable table,
      Locator locator,
      Store store,
      DirtyFiles dirty,
      Restores restores,
      Locks locks,
      Kernel kernel,
      Activity activity,
      Rules rules,
      boolean passthrough,
      NodeLeases leases) {
    this.leases = leases;
    this.table = table;
    this.locator = locator;
    this.store = store;
    this.dirty = dirty;
    this.restores = restores;
    this.locks = locks;
    this.kernel = kernel;
    this.activity = activity;
    this.rules = rules;
    this.passthrough = passthrough;
  }

  /**
   * Begins the record of an open. It may read {@code /proc}, so it comes before the node's lock.
   */
  Visit visit(Node node) {
    return activity.visit(rules.requester(), node.id());
  }

  /** Waits a moment for closed handles that would otherwise force this open onto a slower route. */
  void awaitReleasesInTheWay(Node node, boolean writing) {
    Content content = node.content();
    boolean clean = node.dirtyCopy() == null;
    if ((passthrough && content.hasServedHandles() && content.copy() != null)
        || (clean && (content.hasWriters() || (writing && content.hasPassthroughHandles())))) {
      content.awaitReleases();
    }
  }

  /**
   * Needs the node's lock.
   *
   * @param origin the caller's open file at the origin, if it has one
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
        dirty.syncName(node); // the kernel syncs passthrough writes without a word to us
      }
    }
    int backingId = copy != null && complete ? backingId(content, copy) : 0;
    OpenFile handle = table.add(number -> new OpenFile(number, node, who, flags, backingId, visit));
    handle.wantAttach(attachOnRead);
    // A reader's close need not wait for the agent, unless it may have to end range locks.
    boolean silent = backingId != 0 && !handle.writes() && !locks.anyOn(node);
    if (silent) {
      handle.closeSilently();
    }
    // A revocation that came during this open has missed the handle, and the file may soon be
    // deleted.
    boolean revoked = !leases.holds(node);
    if (origin != null && (!complete || revoked)) {
      handle.keepOrigin(origin);
    }
    content.add(handle);
    if (revoked) {
      openAllAtOrigin(node);
    }
    if (copy != null) {
      store.index().touch(copy.id());
    }
    boolean keepPages = content.arePagesTrusted();
    content.trustPages(backingId == 0 && copy != null);
    CacheOutcome outcome =
        complete && !visit.hasAttached()
            ? CacheOutcome.HIT
            : copy != null || attachOnRead ? CacheOutcome.MISS : CacheOutcome.BYPASS;
    opened(handle, outcome, backingId == 0 ? Activity.Route.SERVED : Activity.Route.PASSTHROUGH);
    // The page cache would cut an append in two at the end of a page, and another node's could come
    // between.
    if (backingId == 0 && (flags & O_APPEND) != 0 && leases.isShared()) {
      return handle.openDirect();
    }
    return backingId == 0
        ? new Opened.Served(handle.number(), keepPages)
        : new Opened.Passthrough(handle.number(), backingId, !silent);
  }

  /** A handle on a file that another node keeps. Needs the node's lock. */
  Opened addForwarded(Node node, Credentials who, int flags, Descriptor origin, Visit visit) {
    int backingId = node.handles().stream().mapToInt(OpenFile::backingId).max().orElse(0);
    OpenFile handle = table.add(number -> new OpenFile(number, node, who, flags, backingId, visit));
    handle.keepOrigin(origin);
    node.content().add(handle);
    opened(handle, CacheOutcome.BYPASS, Activity.Route.FORWARDED);
    return handle.openDirect();
  }

  /**
   * Lets the handles follow their file wherever another node moves it, or after it is deleted.
   * Needs the lock.
   */
  void openAllAtOrigin(Node node) {
    for (OpenFile handle : node.handles()) {
      try {
        originOf(handle).close();
      } catch (ErrnoException e) {
        // It meets the error itself when it needs the origin.
      }
    }
    table.keepOrigins(node);
  }

  /**
   * The handle's file at the origin, which it opens now if its copy has gone. The caller closes it.
   */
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
      return file.retain(); // not the handle's, which its release may be closing
    }
  }

  /**
   * The same with {@code O_APPEND}, without which an origin may not order one client's appends
   * after another's.
   */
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
    handle.closeOrigin();
    try (var _ = node.lock()) {
      Content content = node.content();
      content.remove(handle);
      handle.closeOrigin(); // again: it may have been opened for another node since
      if (handle.writes() && !content.hasWriters()) {
        lastWriterLeft(node);
      }
      if (content.handles().isEmpty()) {
        content.use().closeDescriptors();
      }
      if (content.attached() != null) {
        store.index().touch(node.id()); // or a file that was open for long would be cold at once
      }
      activity.closed(handle.visit(), () -> leftBy(handle));
    } finally {
      table.remove(handle);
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
    Fetch fetch = node.content().fetch();
    long size = Math.max(sizeOf(node), node.dirtyCopy() == null ? handle.visit().writtenUpTo() : 0);
    long held = fetch != null ? fetch.presentBytes() : node.content().attached() != null ? size : 0;
    return new FileAccess.Left(
        node.path(), size, Blocks.count(held), handle.opener().uid(), handle.isPassthrough());
  }

  /** It asks nothing of the origin. */
  private long sizeOf(Node node) {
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
    Observation last = node.known().last();
    restores.closed(node, Syncs.goesThrough(copy) || (last != null && last.stat().links() > 1));
  }

  /**
   * 0 if the agent must serve the handle. The kernel allows one kind of handle on a node at a time.
   */
  private int backingId(Content content, Copy copy) {
    if (!passthrough || content.hasServedHandles()) {
      return 0;
    }
    try {
      return content.use().backingId(store, copy, kernel);
    } catch (ErrnoException e) {
      store.health().report(e);
      return 0;
    }
  }
}
