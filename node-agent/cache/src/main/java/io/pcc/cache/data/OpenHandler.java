package io.pcc.cache.data;

import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_TRUNC;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.activity.OpenContext;
import io.pcc.cache.attach.Attacher;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.inode.FileData;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.inode.RuleEvaluator;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.store.Attachment;
import io.pcc.cache.store.Copy;
import io.pcc.crds.rule.Fill;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleMode;
import io.pcc.fuse.Opened;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.util.Optional;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/** Decides, at each open, whether a file's I/O goes to its copy or to the origin. */
final class OpenHandler {
  /**
   * An attach for writing waits for a fetch, after which the file may have changed or been evicted.
   */
  private static final int MAX_ATTACH_ATTEMPTS = 3;

  /** One attempt at an open: the new handle, or else what to wait for before retrying. */
  private record OpenAttempt(
      @Nullable OpenResult opened, @Nullable RuleMode mode, Attacher.@Nullable Wait waitFor) {}

  private final RuleEvaluator ruleEvaluator;
  private final Revalidator revalidator;
  private final Attacher attacher;
  private final WriteBack writeBack;
  private final HandleLifecycle handleLifecycle;
  private final PathSetattrHandler pathSetattrHandler;
  private final ForwardedOpenHandler forwardedOpenHandler;
  private final OriginOpener originOpener;

  OpenHandler(
      RuleEvaluator ruleEvaluator,
      Revalidator revalidator,
      Attacher attacher,
      WriteBack writeBack,
      HandleLifecycle handleLifecycle,
      PathSetattrHandler pathSetattrHandler,
      ForwardedOpenHandler forwardedOpenHandler) {
    this.ruleEvaluator = ruleEvaluator;
    this.revalidator = revalidator;
    this.attacher = attacher;
    this.writeBack = writeBack;
    this.handleLifecycle = handleLifecycle;
    this.pathSetattrHandler = pathSetattrHandler;
    this.forwardedOpenHandler = forwardedOpenHandler;
    originOpener = new OriginOpener(revalidator);
  }

  OpenResult open(Inode inode, Credentials caller, int flags, BooleanSupplier cancelled)
      throws ErrnoException {
    try {
      return route(inode, caller, flags, cancelled);
    } finally {
      inode.endRetry(caller);
    }
  }

  private OpenResult route(Inode inode, Credentials caller, int flags, BooleanSupplier cancelled)
      throws ErrnoException {
    LeaseMode lease = OpenFile.writes(flags) ? LeaseMode.WRITE : LeaseMode.READ;
    OpenContext openContext = handleLifecycle.newOpenContext(inode);
    OpenAttempt last = new OpenAttempt(null, null, null);
    for (int tries = 1; last.opened == null; tries++) {
      if (last.waitFor != null) {
        last.waitFor.run(
            cancelled); // with the lease unpinned, so that other nodes needn't wait too
      }
      RuleMode mode = last.mode;
      boolean mayAttach = tries < MAX_ATTACH_ATTEMPTS;
      last =
          inode
              .lease()
              .route(
                  lease,
                  () -> openLocally(inode, caller, flags, mode, mayAttach, openContext),
                  owner -> {
                    OriginOpener.refuseIfRetired(inode, caller);
                    return new OpenAttempt(
                        forwardedOpenHandler.open(inode, caller, flags, owner, openContext),
                        null,
                        null);
                  });
    }
    if ((flags & O_TRUNC) != 0) {
      inode.kernelView().truncated(0);
    }
    return last.opened;
  }

  /**
   * A writer that was opened while another node owned the file, or before a session was lost, may
   * find a clean copy.
   */
  void rerouteWriter(OpenFile handle) throws ErrnoException {
    Inode inode = handle.inode();
    try (var _ = inode.lock()) {
      if (inode.dirtyCopy() == null
          && (inode.fileData().needsRevalidation() || inode.fileData().loadCopy() != null)) {
        // Even with no copy: the origin's client would append at its last cached size.
        revalidator.withCopy(inode, handle.opener());
        try (Descriptor file = handle.originFd()) {
          routeWriter(inode, file, handle.opener(), 0, RuleMode.NONE, handle.openContext());
        }
      }
    }
  }

  /**
   * The mode is null on the first attempt, so that an open counts only once towards the file's
   * heat.
   */
  private OpenAttempt openLocally(
      Inode inode,
      Credentials caller,
      int flags,
      @Nullable RuleMode previousMode,
      boolean mayAttach,
      OpenContext openContext)
      throws ErrnoException {
    boolean writing = OpenFile.writes(flags);
    try (var _ = inode.lock()) {
      handleLifecycle.awaitPendingReleases(inode, writing);
      OriginOpener.refuseIfRetired(inode, caller);
      OriginStat observed = revalidator.withCopy(inode, caller);
      OriginOpener.refuseIfRetired(inode, caller);
      if (writeBack.isLost(inode)) {
        inode.fileData().awaitReleases();
        if ((flags & O_TRUNC) == 0 || !inode.handles().isEmpty()) {
          writeBack.throwIfLost(inode);
        }
        originOpener.open(inode, caller, OpenFile.accessOf(flags)).close();
        writeBack.discardIfLost(inode);
      }
      RuleMode mode =
          previousMode != null ? previousMode : applyRule(inode, caller, observed, openContext);
      detachIfUnusable(inode, mode);
      if (OriginOpener.canOpenFromCache(inode, caller, flags)
          || originOpener.canOpenOffline(inode, caller, flags)) {
        return new OpenAttempt(finish(inode, caller, flags, null, false, openContext), mode, null);
      }
      Descriptor opened;
      try {
        opened = originOpener.open(inode, caller, OpenFile.accessOf(flags));
      } catch (ErrnoException e) {
        try (Descriptor held =
            e.is(ESTALE) ? inode.retryFd(caller, OpenFile.accessOf(flags)) : null) {
          if (held == null) {
            throw e;
          }
          Attacher.AttachRequest request =
              new Attacher.AttachRequest(
                  inode,
                  held,
                  revalidator.accept(inode, inode.observe(held), caller),
                  caller,
                  openContext);
          return openDeleted(request, flags, mode, mayAttach);
        }
      }
      try (Descriptor file = opened) {
        if (!writing) {
          return new OpenAttempt(
              finishReading(inode, caller, flags, file, mode, openContext), mode, null);
        }
        Attacher.Wait wait =
            routeWriter(
                inode, file, caller, flags, mayAttach ? mode : RuleMode.BYPASS, openContext);
        return new OpenAttempt(
            wait == null ? finish(inode, caller, flags, file, false, openContext) : null,
            mode,
            wait);
      }
    }
  }

  /**
   * Opens a file that was deleted after the kernel's last lookup, where the origin can't reopen it.
   * The lookup's fd is read-only, so a writer gets a copy, which is never restored.
   */
  private OpenAttempt openDeleted(
      Attacher.AttachRequest request, int flags, RuleMode mode, boolean mayWait)
      throws ErrnoException {
    Inode inode = request.inode();
    Copy copy = inode.loadedCopy();
    OriginOpener.refuseIfRetired(inode, request.caller());
    if (request.observed().stat().links() > 0
        || (copy != null
            && !copy.isDirty()
            && !copy.base().hasSizeAndMtimeOf(request.observed().version()))) {
      throw new ErrnoException(ESTALE);
    }
    if (OpenFile.writes(flags) && inode.dirtyCopy() == null) {
      if (mode == RuleMode.BYPASS) {
        throw new ErrnoException(ESTALE);
      }
      Attacher.Wait wait = attacher.attachDeleted(request);
      if (wait != null && !mayWait) {
        throw new ErrnoException(ESTALE);
      } else if (wait != null) {
        return new OpenAttempt(null, mode, wait);
      }
    }
    return new OpenAttempt(
        finish(inode, request.caller(), flags, request.source(), false, request.openContext()),
        mode,
        null);
  }

  Opened openCreated(Inode inode, Descriptor file, Credentials caller, int flags)
      throws ErrnoException {
    OpenContext openContext = handleLifecycle.newOpenContext(inode);
    try (var _ = inode.lock()) {
      // Any copy that the store has under this file ID belonged to another file.
      inode.fileData().dropCopy();
      RuleMode mode =
          applyRule(inode, caller, requireNonNull(inode.attributeCache().last()), openContext);
      // The file is empty, unless another node has just written to it.
      if (OpenFile.writes(flags)
          && routeWriter(inode, file, caller, 0, mode, openContext) != null) {
        inode.fileData().dropCopy();
      }
      Opened opened = handleLifecycle.add(inode, caller, flags, file, false, openContext);
      inode.handles().getLast().keepPathFd(file);
      return opened;
    }
  }

  /**
   * Returns the rule mode for this open. Also reattaches a kept copy, unless the rule says not to.
   */
  private RuleMode applyRule(
      Inode inode, Credentials caller, OriginStat observed, OpenContext openContext) {
    Optional<Rule> rule =
        ruleEvaluator.forOpen(inode, caller, openContext.requester(), observed.stat());
    rule.map(Rule::coldAfter).ifPresent(openContext::setColdAfter);
    RuleMode mode = rule.map(Rule::mode).orElse(RuleMode.NONE);
    if (mode == RuleMode.READ_ONLY || mode == RuleMode.READ_WRITE) {
      openContext.setCacheable(rule.orElseThrow().fill());
    }
    Copy copy = inode.fileData().copy();
    if (copy != null && copy.attachment() == Attachment.KEPT && mode != RuleMode.BYPASS) {
      if (!rule.map(Rule::autoAttach).orElse(true)) {
        return RuleMode.NONE;
      }
      copy.setAttachment(Attachment.READ_ONLY);
    }
    if (mode == RuleMode.BYPASS || !inode.isPinned()) {
      return mode;
    }
    openContext.setCacheable(new Fill(Fill.Kind.WHOLE, Fill.DEFAULT.blockBytes()));
    return mode == RuleMode.NONE ? RuleMode.READ_ONLY : mode;
  }

  /** Detaches the file if its disk has failed, or if a bypass rule forbids caching it. */
  private void detachIfUnusable(Inode inode, RuleMode mode) throws ErrnoException {
    Copy before = inode.fileData().copy();
    boolean failed = before != null && !before.disk().isUsable();
    if (before == null || !(failed || mode == RuleMode.BYPASS)) {
      return;
    }
    try {
      attacher.tryDetach(inode, false);
    } catch (ErrnoException e) {
      return; // the file is dirty, and only the copy has its data
    }
    Copy copy = inode.fileData().copy();
    if (failed && copy != null && !copy.isDirty() && !copy.isUnlinked()) {
      throw inode.fileData().retireStale();
    }
  }

  /** A one-block file is fetched now, so that even its first reader gets passthrough. */
  private OpenResult finishReading(
      Inode inode,
      Credentials caller,
      int flags,
      Descriptor file,
      RuleMode mode,
      OpenContext openContext)
      throws ErrnoException {
    OriginStat observed = requireNonNull(inode.attributeCache().last());
    boolean wanted =
        (mode == RuleMode.READ_ONLY || mode == RuleMode.READ_WRITE)
            && inode.fileData().copy() == null;
    boolean fetchNow =
        wanted
            && attacher.fetchesAtOpen(inode, observed.stat().size(), openContext.fill())
            && !inode.fileData().hasWriters();
    if (fetchNow) {
      attacher.tryAttach(new Attacher.AttachRequest(inode, file, observed, caller, openContext));
    }
    return finish(inode, caller, flags, file, wanted && !fetchNow, openContext);
  }

  /**
   * Leaves the inode with a dirty copy or with no copy, unless it returns something to wait for
   * first.
   */
  private Attacher.@Nullable Wait routeWriter(
      Inode inode,
      Descriptor file,
      Credentials caller,
      int flags,
      RuleMode mode,
      OpenContext openContext)
      throws ErrnoException {
    FileData fileData = inode.fileData();
    Copy copy = fileData.attached();
    if (copy != null && copy.isDirty()) {
      return null;
    }
    boolean wanted =
        !fileData.hasWriters()
            && (mode == RuleMode.READ_WRITE
                || (mode != RuleMode.BYPASS
                    && copy != null
                    && copy.attachment() == Attachment.READ_WRITE));
    // Readers that the kernel serves from the copy can only see writes that go there too.
    boolean held = inode.fileData().isHeldByKernel();
    if (wanted || held) {
      try {
        Attacher.Wait wait =
            attacher.attachForWriting(
                inode,
                file,
                requireNonNull(inode.attributeCache().last()),
                caller,
                (flags & O_TRUNC) != 0,
                openContext);
        if (wait == null && wanted) {
          requireNonNull(fileData.copy()).setAttachment(Attachment.READ_WRITE);
        }
        return wait;
      } catch (ErrnoException e) {
        if (held) {
          throw inode.fileData().retireStale();
        }
      }
    }
    inode.fileData().dropCopy();
    return null;
  }

  private OpenResult finish(
      Inode inode,
      Credentials caller,
      int flags,
      @Nullable Descriptor file,
      boolean attachOnRead,
      OpenContext openContext)
      throws ErrnoException {
    if ((flags & O_TRUNC) != 0) {
      pathSetattrHandler.truncateOnOpen(inode, caller, file);
    }
    return new OpenResult(
        handleLifecycle.add(inode, caller, flags, file, attachOnRead, openContext),
        (flags & O_TRUNC) == 0 ? handleLifecycle.sizeOf(inode) : 0);
  }
}
