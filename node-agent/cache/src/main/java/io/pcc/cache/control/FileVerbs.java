package io.pcc.cache.control;

import static io.pcc.fuse.sys.Errno.EBUSY;
import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Errno.EROFS;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.activity.Activity;
import io.pcc.cache.activity.OpenContext;
import io.pcc.cache.activity.Requester;
import io.pcc.cache.attach.Attacher;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.inode.FileData;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.OriginFile;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.store.Attachment;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Range;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import io.pcc.time.RateLimiter;
import java.util.Optional;
import java.util.function.BooleanSupplier;
import java.util.function.LongConsumer;
import org.jspecify.annotations.Nullable;

/** Applies each verb to a single file. */
final class FileVerbs {
  private final boolean readOnly;
  private final Revalidator revalidator;
  private final Attacher attacher;
  private final WriteBack writeBack;
  private final Activity activity;
  private final RateLimiter warmupLimiter;

  /** One command's work on one file. {@code progress} receives the number of bytes done. */
  record Invocation(
      Credentials caller, Requester requester, LongConsumer progress, BooleanSupplier cancelled) {}

  FileVerbs(
      boolean readOnly,
      Revalidator revalidator,
      Attacher attacher,
      WriteBack writeBack,
      Activity activity,
      RateLimiter warmupLimiter) {
    this.readOnly = readOnly;
    this.revalidator = revalidator;
    this.attacher = attacher;
    this.writeBack = writeBack;
    this.activity = activity;
    this.warmupLimiter = warmupLimiter;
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
      case STATE, SCRUB, REFRESH -> {}
      case FORFEIT -> forfeit(inode);
      case ATTACH, ATTACH_READ_WRITE -> attach(inode, verb == Verb.ATTACH_READ_WRITE, invocation);
      case RESTORE -> restore(inode, caller, invocation.progress);
      case DETACH, DETACH_AND_KEEP -> {
        if (inode.isPinned()) {
          requireRoot(caller, "detach a pinned file");
        }
        restore(inode, caller, invocation.progress);
        setPinned(inode, false);
        attacher.detach(inode, verb == Verb.DETACH_AND_KEEP);
      }
      case PIN -> pin(inode, invocation);
      case UNPIN -> {
        requireRoot(caller, "unpin a file");
        setPinned(inode, false);
      }
    }
  }

  FileState state(Inode inode, BytePath path, Credentials caller) throws ErrnoException {
    if (!inode.isRegular() || inode.lease().isOwnedElsewhere()) {
      return new FileState(
          path,
          inode.id(),
          null,
          false,
          revalidator.attributes(inode, caller).stat().size(),
          0,
          inode.isPinned(),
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
              ? copy.sizeOrZero()
              : stat != null ? stat.size() : copy != null ? copy.base().size() : 0;
      Attachment attachment =
          isDirty
              ? Attachment.READ_WRITE
              : copy == null || fileData.attached() == null ? null : copy.attachment();
      long cached = fileData.cachedBytes(size);
      String waiting =
          writeBack
              .lastError(inode)
              .orElse(
                  writeBack.isStranded(inode)
                      ? WriteBack.STRANDED_CAUSE
                      : attacher.isDetachDeferred(inode)
                          ? "it is in use, and will be detached once it is closed"
                          : "");
      return new FileState(
          path,
          inode.id(),
          attachment,
          isDirty || writeBack.isStranded(inode),
          size,
          cached,
          inode.isPinned(),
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
    writeBack.throwIfStranded(inode);
    if (inode.isBypassed()) {
      throw new ErrnoException(EPERM, "a bypass rule matches it");
    }
    OpenContext openContext = activity.newContext(invocation.requester, inode.id());
    if (warmupLimiter.isLimited()) {
      openContext.setRateLimited();
    }
    Fetch fetch =
        inode
            .lease()
            .route(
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
    OriginStat known = readWrite ? null : revalidator.forReading(inode);
    try (var _ = inode.lock();
        OriginFile originFile = inode.locate(caller, known);
        Descriptor source = caller.call(() -> originFile.file().reopen(access))) {
      OriginStat found = originFile.observed();
      OriginStat current = revalidator.accept(inode, found, caller);
      // A newer stat may reflect a chmod that came after the open.
      if ((current.equals(known) ? revalidator.afterOpen(inode, source, current, caller) : current)
          .equals(found)) {
        inode.attributeCache().allow(caller, access);
      }
      OriginStat observed = revalidator.withCopy(inode, caller);
      revalidator.offline().opened(inode, source, observed, caller);
      attacher.attach(
          new Attacher.AttachRequest(inode, source, observed, caller, openContext), true);
      Copy copy = requireNonNull(inode.fileData().copy());
      if (readWrite || copy.attachment() == Attachment.KEPT) {
        copy.setAttachment(readWrite ? Attachment.READ_WRITE : Attachment.READ_ONLY);
      }
      copy.touch();
      attacher.cancelDetach(inode);
      return Optional.ofNullable(inode.fileData().fetch());
    }
  }

  private void restore(Inode inode, Credentials caller, LongConsumer progress)
      throws ErrnoException {
    if (caller.uid() != 0) {
      try (OriginFile originFile = inode.locate(caller)) {
        if (originFile.observed().stat().uid() != caller.uid()) {
          caller.run(() -> originFile.file().reopen(O_WRONLY).close());
        }
      }
    }
    BytePath keptAs = writeBack.restoreNow(inode, progress);
    if (keptAs != null) {
      throw new ErrnoException(
          EEXIST, "conflict with an outsider's change; this node's version is kept as " + keptAs);
    }
  }

  /** Only a file whose restore has failed can be forfeited. */
  private void forfeit(Inode inode) {
    try (var _ = inode.lock()) {
      writeBack.awaitIdle(inode);
      Copy copy = inode.dirtyCopy();
      if (copy != null && !copy.disk().isUsable() && writeBack.lastError(inode).isPresent()) {
        inode.fileData().abandonCopy();
        inode.retire();
        writeBack.remove(inode);
      }
      if (inode.dirtyCopy() != null && writeBack.isLost(inode)) {
        inode.retire(); // the kernel's size, page cache and backing file are the lost version's
      }
      writeBack.discardIfLost(inode);
    }
  }

  private void pin(Inode inode, Invocation invocation) throws ErrnoException {
    requireRoot(invocation.caller, "pin a file");
    boolean wasPinned = inode.isPinned();
    setPinned(inode, true); // first, or the copy could be evicted as soon as it is complete
    try {
      attach(inode, false, invocation);
    } catch (ErrnoException e) {
      setPinned(inode, wasPinned);
      throw e;
    }
  }

  private static void setPinned(Inode inode, boolean pinned) throws ErrnoException {
    try (var _ = inode.lock()) {
      inode.setPinned(pinned);
    }
  }

  /** A pin takes space from every user of the cache. */
  private static void requireRoot(Credentials caller, String action) throws ErrnoException {
    if (caller.uid() != 0) {
      throw new ErrnoException(EPERM, "only root may " + action);
    }
  }
}
