package io.pcc.cache.control;

import static io.pcc.fuse.sys.Errno.EBUSY;
import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Errno.EROFS;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static io.pcc.fuse.sys.Posix.S_IFREG;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.activity.Activity;
import io.pcc.cache.activity.OpenContext;
import io.pcc.cache.activity.Requester;
import io.pcc.cache.attach.Attacher;
import io.pcc.cache.attach.Detacher;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.copy.InodeCopies;
import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.inode.FileData;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeLeases;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.Locator;
import io.pcc.cache.inode.OriginFile;
import io.pcc.cache.inode.RuleEvaluator;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.offline.Offline;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.origin.RateLimiter;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.restore.RestoreScheduler;
import io.pcc.cache.restore.StrandedFiles;
import io.pcc.cache.store.Attachment;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Range;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import java.util.Optional;
import java.util.function.BooleanSupplier;
import java.util.function.LongConsumer;
import org.jspecify.annotations.Nullable;

/** Applies each verb to a single file. */
public final class FileVerbs {
  private final InodeLeases leases;
  private final RuleEvaluator ruleEvaluator;
  private final Locator locator;
  private final Store store;
  private final Revalidator revalidator;
  private final Attacher attacher;
  private final Detacher detacher;
  private final DirtyFiles dirty;
  private final RestoreScheduler restoreScheduler;
  private final boolean readOnly;
  private final InodeTable inodes;
  private final InodeCopies inodeCopies;
  private final Activity activity;
  private final RateLimiter warmupLimiter;
  private final Offline offline;

  /** One command's work on one file. {@code progress} receives the number of bytes done. */
  record Invocation(
      Credentials caller, Requester requester, LongConsumer progress, BooleanSupplier cancelled) {}

  public FileVerbs(
      InodeLeases leases,
      RuleEvaluator ruleEvaluator,
      Locator locator,
      Store store,
      Revalidator revalidator,
      Attacher attacher,
      Detacher detacher,
      DirtyFiles dirty,
      RestoreScheduler restoreScheduler,
      boolean readOnly,
      InodeTable inodes,
      InodeCopies inodeCopies,
      Activity activity,
      RateLimiter warmupLimiter,
      Offline offline) {
    this.leases = leases;
    this.ruleEvaluator = ruleEvaluator;
    this.locator = locator;
    this.store = store;
    this.revalidator = revalidator;
    this.attacher = attacher;
    this.detacher = detacher;
    this.dirty = dirty;
    this.restoreScheduler = restoreScheduler;
    this.readOnly = readOnly;
    this.inodes = inodes;
    this.inodeCopies = inodeCopies;
    this.activity = activity;
    this.warmupLimiter = warmupLimiter;
    this.offline = offline;
  }

  void apply(Verb verb, Inode inode, Invocation invocation) throws ErrnoException {
    Credentials caller = invocation.caller;
    if (!inode.isRegular()) {
      return;
    }
    try (var _ = inode.lock()) {
      inode.fileData().awaitReleases();
    }
    switch (verb) {
      case STATE, SCRUB -> {}
      case FORFEIT -> forfeit(inode);
      case ATTACH, ATTACH_READ_WRITE -> attach(inode, verb == Verb.ATTACH_READ_WRITE, invocation);
      case RESTORE -> restore(inode, caller, invocation.progress);
      case DETACH, DETACH_AND_KEEP -> {
        if (store.isPinned(inode.id())) {
          requireRoot(caller, "detach a pinned file");
        }
        restore(inode, caller, invocation.progress);
        setPinned(inode, false);
        detacher.detach(inode, verb == Verb.DETACH_AND_KEEP);
      }
      case PIN -> pin(inode, invocation);
      case UNPIN -> {
        requireRoot(caller, "unpin a file");
        setPinned(inode, false);
      }
    }
  }

  /**
   * Also removes the pins of files that an outsider has deleted or replaced, which have no path.
   */
  void unpinAll() throws ErrnoException {
    for (FileId id : store.pinned()) {
      try (InodeRef ref = inodes.refById(id, S_IFREG)) {
        setPinned(ref.inode(), false);
      }
    }
  }

  FileState state(Inode inode, BytePath path, Credentials caller) throws ErrnoException {
    if (!inode.isRegular() || leases.isOwnedElsewhere(inode)) {
      return new FileState(
          path,
          inode.id(),
          null,
          false,
          revalidator.attributes(inode, caller).stat().size(),
          0,
          store.isPinned(inode.id()),
          inode.handles().size(),
          "");
    }
    try (var _ = inode.lock()) {
      Stat stat = statByName(inode, caller);
      FileData fileData = inode.fileData();
      Copy copy = fileData.copy();

      boolean isDirty = copy != null && copy.isDirty();
      long size =
          copy != null && isDirty
              ? dirty.size(copy)
              : stat != null ? stat.size() : copy != null ? copy.base().size() : 0;
      Attachment attachment =
          isDirty
              ? Attachment.READ_WRITE
              : copy == null || fileData.attached() == null ? null : copy.attachment();
      long cached = fileData.cachedBytes(size);
      String waiting =
          dirty
              .lastError(inode)
              .orElse(
                  dirty.stranded().contains(inode)
                      ? StrandedFiles.CAUSE
                      : detacher.isDeferred(inode)
                          ? "it is in use, and will be detached once it is closed"
                          : "");
      return new FileState(
          path,
          inode.id(),
          attachment,
          isDirty || dirty.stranded().contains(inode),
          size,
          cached,
          store.isPinned(inode.id()),
          fileData.handles().size(),
          waiting);
    }
  }

  /**
   * Returns null for a file that is known only from its copy's record, or that another node has
   * moved. Requires the inode's lock.
   */
  private @Nullable Stat statByName(Inode inode, Credentials caller) throws ErrnoException {
    try {
      return inode.names().isEmpty() ? null : revalidator.withCopy(inode, caller).stat();
    } catch (ErrnoException e) {
      if (e.is(ESTALE) && inode.fileData().copy() != null) {
        return null;
      }
      throw e;
    }
  }

  private void attach(Inode inode, boolean readWrite, Invocation invocation) throws ErrnoException {
    Credentials caller = invocation.caller;
    if (readWrite && readOnly) {
      throw new ErrnoException(EROFS);
    }
    dirty.stranded().throwIfStranded(inode);
    if (ruleEvaluator.bypasses(inode)) {
      throw new ErrnoException(EPERM, "a bypass rule matches it");
    }
    OpenContext openContext = activity.newContext(invocation.requester, inode.id());
    if (warmupLimiter.isLimited()) {
      openContext.setRateLimited();
    }
    Fetch fetch =
        leases
            .route(
                inode,
                readWrite ? LeaseMode.WRITE : LeaseMode.READ,
                () -> beginAttach(inode, caller, readWrite, openContext),
                owner -> {
                  owner.confirm(caller);
                  throw new ErrnoException(EBUSY, "it is open for writing on another node");
                })
            .orElse(null);
    if (fetch == null) {
      warmupLimiter.acquire(openContext.fetchedBytes(), invocation.cancelled);
      return;
    }
    try {
      awaitFetch(fetch, invocation);
    } finally {
      if (openContext.hasAttached()) {
        attacher.abandon(inode, fetch);
      }
    }
  }

  /** Drives a rate-limited fetch block by block, at the warm-up bandwidth limit. */
  private void awaitFetch(Fetch fetch, Invocation invocation) throws ErrnoException {
    for (long block = 0; block < Blocks.count(fetch.size()) && fetch.failure() == null; block++) {
      Range range = Range.of(Blocks.offset(block), Blocks.length(block, fetch.size()));
      warmupLimiter.acquire(
          fetch.coverage().covers(range) ? 0 : range.length(),
          () -> !fetch.isOnDemand() || invocation.cancelled.getAsBoolean());
      var _ = fetch.await(range, invocation.cancelled);
      invocation.progress.accept(fetch.coverage().bytes());
    }
    fetch.awaitEnd(invocation.cancelled);
    ErrnoException failure = fetch.failure();
    if (failure != null) {
      throw failure;
    }
  }

  private Optional<Fetch> beginAttach(
      Inode inode, Credentials caller, boolean readWrite, OpenContext openContext)
      throws ErrnoException {
    int access = readWrite ? O_RDWR : O_RDONLY;
    try (var _ = inode.lock();
        OriginFile originFile = locator.locate(inode, caller);
        Descriptor source = caller.call(() -> originFile.file().reopen(access))) {
      // A newer stat may reflect a chmod that came after the open.
      if (revalidator.accept(inode, originFile.observed(), caller).equals(originFile.observed())) {
        inode.attributeCache().allow(caller, access);
      }
      OriginStat observed = revalidator.withCopy(inode, caller);
      offline.opened(inode, source, observed, caller);
      attacher.attach(
          new Attacher.AttachRequest(inode, source, observed, caller, openContext), true);
      Copy copy = requireNonNull(inode.fileData().copy());
      if (readWrite || copy.attachment() == Attachment.KEPT) {
        store.setAttachment(copy, readWrite ? Attachment.READ_WRITE : Attachment.READ_ONLY);
      }
      store.touch(copy);
      detacher.cancel(inode);
      return Optional.ofNullable(inode.fileData().fetch());
    }
  }

  private void restore(Inode inode, Credentials caller, LongConsumer progress)
      throws ErrnoException {
    if (caller.uid() != 0) {
      try (OriginFile originFile = locator.locate(inode, caller)) {
        if (originFile.observed().stat().uid() != caller.uid()) {
          caller.run(() -> originFile.file().reopen(O_WRONLY).close());
        }
      }
    }
    BytePath keptAs = restoreScheduler.restoreNow(inode, progress);
    if (keptAs != null) {
      throw new ErrnoException(
          EEXIST, "conflict with an outsider's change; this node's version is kept as " + keptAs);
    }
  }

  /** Only a file whose restore has failed can be forfeited. */
  private void forfeit(Inode inode) {
    try (var _ = inode.lock()) {
      dirty.awaitIdle(inode);
      Copy copy = inode.dirtyCopy();
      if (copy != null && !copy.disk().isUsable() && dirty.lastError(inode).isPresent()) {
        inodeCopies.abandon(inode);
        inodes.retire(inode);
        dirty.remove(inode);
      }
      if (inode.dirtyCopy() != null && dirty.isLost(inode)) {
        inodes.retire(
            inode); // the kernel's size, page cache and backing file are the lost version's
      }
      dirty.discardIfLost(inode);
    }
  }

  private void pin(Inode inode, Invocation invocation) throws ErrnoException {
    requireRoot(invocation.caller, "pin a file");
    boolean wasPinned = store.isPinned(inode.id());
    setPinned(inode, true); // first, or the copy could be evicted as soon as it is complete
    try {
      attach(inode, false, invocation);
    } catch (ErrnoException e) {
      setPinned(inode, wasPinned);
      throw e;
    }
  }

  private void setPinned(Inode inode, boolean pinned) throws ErrnoException {
    try (var _ = inode.lock()) {
      if (store.isPinned(inode.id()) != pinned) {
        store.setPinned(inode.id(), inodeCopies.load(inode), pinned);
      }
    }
  }

  /** A pin takes space from every user of the cache. */
  private static void requireRoot(Credentials caller, String action) throws ErrnoException {
    if (caller.uid() != 0) {
      throw new ErrnoException(EPERM, "only root may " + action);
    }
  }
}
