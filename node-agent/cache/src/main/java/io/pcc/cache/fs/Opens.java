package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.FMODE_EXEC;
import static io.pcc.fuse.sys.Posix.O_ACCMODE;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static io.pcc.fuse.sys.Posix.O_TRUNC;
import static io.pcc.fuse.sys.Posix.X_OK;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.activity.Visit;
import io.pcc.cache.attach.Attacher;
import io.pcc.cache.attach.Detacher;
import io.pcc.cache.attach.WriteAttacher;
import io.pcc.cache.coherence.CopyChecker;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.copy.Copies;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.node.Content;
import io.pcc.cache.node.Located;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.node.OpenFile;
import io.pcc.cache.node.Rules;
import io.pcc.cache.offline.Offline;
import io.pcc.cache.origin.Access;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.store.Attachment;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.crds.rule.Fill;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleMode;
import io.pcc.fuse.Opened;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/** Decides, at each open, whether a file's I/O goes to its copy or to the origin. */
public final class Opens {
  /**
   * An attach for writing waits for a fetch, after which the file may have changed or been evicted.
   */
  private static final int ATTACH_TRIES = 3;

  /** A new handle, and the file's size. */
  record Result(Opened opened, long size) {}

  /** One attempt at an open: the new handle, or else what to wait for before retrying. */
  private record Try(
      @Nullable Result opened, @Nullable RuleMode mode, WriteAttacher.@Nullable Wait waitFor) {}

  private final NodeTable nodes;
  private final NodeLeases leases;
  private final Rules rules;
  private final Locator locator;
  private final Store store;
  private final Copies copies;
  private final Revalidator revalidator;
  private final CopyChecker checker;
  private final Attacher attacher;
  private final WriteAttacher writeAttacher;
  private final Detacher detacher;
  private final Handles handles;
  private final NamedChanges namedChanges;
  private final ForwardedOpens forwardedOpens;
  private final DirtyFiles dirty;
  private final Offline offline;

  public Opens(
      NodeTable nodes,
      NodeLeases leases,
      Rules rules,
      Locator locator,
      Store store,
      Copies copies,
      Revalidator revalidator,
      CopyChecker checker,
      Attacher attacher,
      WriteAttacher writeAttacher,
      Detacher detacher,
      Handles handles,
      NamedChanges namedChanges,
      ForwardedOpens forwardedOpens,
      DirtyFiles dirty,
      Offline offline) {
    this.nodes = nodes;
    this.leases = leases;
    this.rules = rules;
    this.locator = locator;
    this.store = store;
    this.copies = copies;
    this.revalidator = revalidator;
    this.checker = checker;
    this.attacher = attacher;
    this.writeAttacher = writeAttacher;
    this.detacher = detacher;
    this.handles = handles;
    this.namedChanges = namedChanges;
    this.forwardedOpens = forwardedOpens;
    this.dirty = dirty;
    this.offline = offline;
  }

  /** The access that an open needs at the origin. */
  static int accessOf(int flags) {
    int access = flags & O_ACCMODE;
    return access == O_ACCMODE || (access == O_RDONLY && (flags & O_TRUNC) != 0)
        ? O_RDWR
        : access | (flags & FMODE_EXEC);
  }

  /** Promise 9: the origin decides who may open a file, cached or not. */
  static Descriptor reopenAsCaller(Descriptor file, int access, Credentials who)
      throws ErrnoException {
    if ((access & FMODE_EXEC) == 0) {
      return who.call(() -> file.reopen(access));
    }
    who.run(() -> Metadata.checkAccess(file, X_OK));
    return Access.reopenAsCallerOrAgent(file, O_RDONLY, who);
  }

  Result open(Node node, Credentials who, int flags, BooleanSupplier gaveUp) throws ErrnoException {
    LeaseMode lease = OpenFile.writes(flags) ? LeaseMode.WRITE : LeaseMode.READ;
    Visit visit = handles.visit(node);
    Try last = new Try(null, null, null);
    for (int tries = 1; last.opened == null; tries++) {
      if (last.waitFor != null) {
        last.waitFor.run(gaveUp); // with the lease unpinned, so that other nodes needn't wait too
      }
      RuleMode mode = last.mode;
      boolean mayAttach = tries < ATTACH_TRIES;
      last =
          leases.route(
              node,
              lease,
              () -> openHere(node, who, flags, mode, mayAttach, visit),
              owner -> {
                refuseIfRetired(node);
                return new Try(forwardedOpens.open(node, who, flags, owner, visit), null, null);
              });
    }
    if ((flags & O_TRUNC) != 0) {
      node.kernelView().truncated(0);
    }
    return last.opened;
  }

  /** A writer that was opened while another node owned the file, or before a session was lost, may find a clean copy. */
  void rerouteWriter(OpenFile handle) throws ErrnoException {
    Node node = handle.node();
    try (var _ = node.lock()) {
      if (node.dirtyCopy() == null && (node.content().isUnchecked() || copies.load(node) != null)) {
        // Even with no copy: the origin's client would append at its last cached size.
        revalidator.withCopy(node, handle.opener());
        try (Descriptor file = handles.originOf(handle)) {
          routeWriter(node, file, handle.opener(), 0, RuleMode.NONE, handle.visit());
        }
      }
    }
  }

  /** The mode is null on the first attempt, so that an open counts only once towards the file's heat. */
  private Try openHere(
      Node node,
      Credentials who,
      int flags,
      @Nullable RuleMode known,
      boolean mayAttach,
      Visit visit)
      throws ErrnoException {
    boolean writing = OpenFile.writes(flags);
    try (var _ = node.lock()) {
      handles.awaitReleasesInTheWay(node, writing);
      refuseIfRetired(node);
      Observation observed = revalidator.withCopy(node, who);
      refuseIfRetired(node);
      if (dirty.isLost(node)) {
        node.content().awaitReleases();
        if ((flags & O_TRUNC) == 0 || !node.handles().isEmpty()) {
          dirty.refuseIfLost(node);
        }
        openAtOrigin(node, who, accessOf(flags)).close();
        dirty.giveUpIfLost(node);
      }
      RuleMode mode = known != null ? known : applyRule(node, who, observed, visit);
      leaveIfUnfit(node, mode);
      if (isReady(node, who, flags) || isReadyOffline(node, who, flags)) {
        return new Try(finish(node, who, flags, null, false, visit), mode, null);
      }
      try (Descriptor file = openAtOrigin(node, who, accessOf(flags))) {
        if (!writing) {
          return new Try(finishReading(node, who, flags, file, mode, visit), mode, null);
        }
        WriteAttacher.Wait wait =
            routeWriter(node, file, who, flags, mayAttach ? mode : RuleMode.BYPASS, visit);
        return new Try(
            wait == null ? finish(node, who, flags, file, false, visit) : null, mode, wait);
      }
    }
  }

  private void refuseIfRetired(Node node) throws ErrnoException {
    if (node.isSetAside() || (nodes.isRetired(node) && !node.isAnchored())) {
      throw new ErrnoException(ESTALE);
    }
  }

  /** Opens a file that the caller has just created, and has open at the origin. */
  Opened openCreated(Node node, Descriptor file, Credentials who, int flags) throws ErrnoException {
    Visit visit = handles.visit(node);
    try (var _ = node.lock()) {
      // Any copy that the store has under this file ID belonged to another file.
      copies.drop(node);
      RuleMode mode = applyRule(node, who, requireNonNull(node.known().last()), visit);
      // The file is empty, unless another node has just written to it.
      if (OpenFile.writes(flags) && routeWriter(node, file, who, 0, mode, visit) != null) {
        copies.drop(node);
      }
      return handles.add(node, who, flags, file, false, visit);
    }
  }

  /** Returns the rule mode for this open. Also reattaches a kept copy, unless the rule says not to. */
  private RuleMode applyRule(Node node, Credentials who, Observation observed, Visit visit) {
    Optional<Rule> rule =
        rules.forOpen(
            node, who, visit.requester(), observed.stat(), () -> locator.projectId(node, who));
    rule.map(Rule::coldAfter).ifPresent(visit::setColdAfter);
    RuleMode mode = rule.map(Rule::mode).orElse(RuleMode.NONE);
    if (mode == RuleMode.READ_ONLY || mode == RuleMode.READ_WRITE) {
      visit.cacheBy(rule.orElseThrow().fill());
    }
    Copy copy = node.content().copy();
    if (copy != null && copy.attachment() == Attachment.KEPT && mode != RuleMode.BYPASS) {
      if (!rule.map(Rule::autoAttach).orElse(true)) {
        return RuleMode.NONE;
      }
      store.setAttachment(copy, Attachment.READ_ONLY);
    }
    if (mode == RuleMode.BYPASS || !store.isPinned(node.id())) {
      return mode;
    }
    visit.cacheBy(new Fill(Fill.Kind.WHOLE, Fill.DEFAULT.blockBytes()));
    return mode == RuleMode.NONE ? RuleMode.READ_ONLY : mode;
  }

  /** Detaches the file if its disk has failed, or if a bypass rule forbids caching it. */
  private void leaveIfUnfit(Node node, RuleMode mode) throws ErrnoException {
    Copy before = node.content().copy();
    boolean failed = before != null && !before.disk().isUsable();
    if (before == null || !(failed || mode == RuleMode.BYPASS)) {
      return;
    }
    try {
      detacher.tryDetach(node, false);
    } catch (ErrnoException e) {
      return; // the file is dirty, and only the copy has its data
    }
    Copy copy = node.content().copy();
    if (failed && copy != null && !copy.isDirty() && !copy.isDoomed()) {
      throw checker.giveUp(node);
    }
  }

  /** Whether the open needs no call to the origin: this caller's access check is cached, and the copy is usable. */
  private static boolean isReady(Node node, Credentials who, int flags) {
    Copy copy = node.content().attached();
    return copy != null
        && (OpenFile.writes(flags) ? copy.isDirty() : copy.isComplete())
        && node.known().isGranted(who, accessOf(flags));
  }

  /** An offline mount queries the origin from another thread, and admits the caller if the origin doesn't respond. */
  private boolean isReadyOffline(Node node, Credentials who, int flags) throws ErrnoException {
    Copy copy = node.content().attached();
    if (offline.equals(Offline.NEVER) || copy == null || OpenFile.writes(flags)) {
      return false;
    }
    AtomicReference<Observation> answer = new AtomicReference<>();
    if (offline.standsIn(
        node,
        who,
        () -> {
          try (Located located = locator.locate(node, who);
              Descriptor file = reopenAsCaller(located.file(), accessOf(flags), who)) {
            offline.opened(node, file, located.observed(), who);
            answer.set(located.observed());
          }
        })) {
      return true;
    }
    revalidator.accept(node, requireNonNull(answer.get()), who);
    refuseIfRetired(node);
    node.known().grant(who, accessOf(flags));
    return isReady(node, who, flags);
  }

  private Descriptor openAtOrigin(Node node, Credentials who, int access) throws ErrnoException {
    try (Located located = locator.locate(node, who)) {
      Observation observed = revalidator.accept(node, located.observed(), who);
      if (observed.stat().links() == 0 && !node.isAnchored()) {
        throw new ErrnoException(ESTALE);
      }
      refuseIfRetired(node);
      Descriptor file = reopenAsCaller(located.file(), access, who);
      node.known().grant(who, access);
      offline.opened(node, file, observed, who);
      return file;
    }
  }

  /** A one-block file is fetched now, so that even its first reader gets passthrough. */
  private Result finishReading(
      Node node, Credentials who, int flags, Descriptor file, RuleMode mode, Visit visit)
      throws ErrnoException {
    Observation observed = requireNonNull(node.known().last());
    boolean wanted =
        (mode == RuleMode.READ_ONLY || mode == RuleMode.READ_WRITE)
            && node.content().copy() == null;
    boolean now =
        wanted
            && attacher.takesAtOpen(node, observed.stat().size(), visit.fill())
            && !node.content().hasWriters();
    if (now) {
      attacher.tryAttach(new Attacher.Errand(node, file, observed, who, visit));
    }
    return finish(node, who, flags, file, wanted && !now, visit);
  }

  /** Leaves the inode with a dirty copy or with no copy, unless it returns something to wait for first. */
  private WriteAttacher.@Nullable Wait routeWriter(
      Node node, Descriptor file, Credentials who, int flags, RuleMode mode, Visit visit)
      throws ErrnoException {
    Content content = node.content();
    Copy copy = content.attached();
    if (copy != null && copy.isDirty()) {
      return null;
    }
    boolean wanted =
        !content.hasWriters()
            && (mode == RuleMode.READ_WRITE
                || (mode != RuleMode.BYPASS
                    && copy != null
                    && copy.attachment() == Attachment.READ_WRITE));
    // Readers that the kernel serves from the copy can only see writes that go there too.
    boolean held = copies.isHeldByKernel(node);
    if (wanted || held) {
      try {
        WriteAttacher.Wait wait =
            writeAttacher.attach(
                node,
                file,
                requireNonNull(node.known().last()),
                who,
                (flags & O_TRUNC) != 0,
                visit);
        if (wait == null && wanted) {
          store.setAttachment(requireNonNull(content.copy()), Attachment.READ_WRITE);
        }
        return wait;
      } catch (ErrnoException e) {
        if (held) {
          throw checker.giveUp(node);
        }
      }
    }
    copies.drop(node);
    return null;
  }

  private Result finish(
      Node node,
      Credentials who,
      int flags,
      @Nullable Descriptor file,
      boolean attachOnRead,
      Visit visit)
      throws ErrnoException {
    if ((flags & O_TRUNC) != 0) {
      namedChanges.truncateOnOpen(node, who, file);
    }
    return new Result(
        handles.add(node, who, flags, file, attachOnRead, visit),
        (flags & O_TRUNC) == 0 ? handles.sizeOf(node) : 0);
  }
}
