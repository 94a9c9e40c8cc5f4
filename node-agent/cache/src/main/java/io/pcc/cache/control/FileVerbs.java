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
import io.pcc.cache.activity.Requester;
import io.pcc.cache.activity.Visit;
import io.pcc.cache.attach.Attacher;
import io.pcc.cache.attach.Detacher;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.copy.Copies;
import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.node.Content;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Located;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.node.Rules;
import io.pcc.cache.offline.Offline;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.origin.Pace;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.restore.Restores;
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
  private final NodeLeases leases;
  private final Rules rules;
  private final Locator locator;
  private final Store store;
  private final Revalidator revalidator;
  private final Attacher attacher;
  private final Detacher detacher;
  private final DirtyFiles dirty;
  private final Restores restores;
  private final boolean readOnly;
  private final NodeTable nodes;
  private final Copies copies;
  private final Activity activity;
  private final Pace warmups;
  private final Offline offline;

  /** One command's work on one file. {@code progress} receives the number of bytes done. */
  record Invocation(
      Credentials who, Requester requester, LongConsumer progress, BooleanSupplier cancelled) {}

  public FileVerbs(
      NodeLeases leases,
      Rules rules,
      Locator locator,
      Store store,
      Revalidator revalidator,
      Attacher attacher,
      Detacher detacher,
      DirtyFiles dirty,
      Restores restores,
      boolean readOnly,
      NodeTable nodes,
      Copies copies,
      Activity activity,
      Pace warmups,
      Offline offline) {
    this.leases = leases;
    this.rules = rules;
    this.locator = locator;
    this.store = store;
    this.revalidator = revalidator;
    this.attacher = attacher;
    this.detacher = detacher;
    this.dirty = dirty;
    this.restores = restores;
    this.readOnly = readOnly;
    this.nodes = nodes;
    this.copies = copies;
    this.activity = activity;
    this.warmups = warmups;
    this.offline = offline;
  }

  void apply(Verb verb, Node node, Invocation invocation) throws ErrnoException {
    Credentials who = invocation.who;
    if (!node.isRegular()) {
      return;
    }
    try (var _ = node.lock()) {
      node.content().awaitReleases();
    }
    switch (verb) {
      case STATE, SCRUB -> {}
      case FORFEIT -> forfeit(node);
      case ATTACH, ATTACH_READ_WRITE -> attach(node, verb == Verb.ATTACH_READ_WRITE, invocation);
      case RESTORE -> restore(node, who, invocation.progress);
      case DETACH, DETACH_AND_KEEP -> {
        if (store.isPinned(node.id())) {
          requireRoot(who, "detach a pinned file");
        }
        restore(node, who, invocation.progress);
        setPinned(node, false);
        detacher.detach(node, verb == Verb.DETACH_AND_KEEP);
      }
      case PIN -> pin(node, invocation);
      case UNPIN -> {
        requireRoot(who, "unpin a file");
        setPinned(node, false);
      }
    }
  }

  /** Also removes the pins of files that an outsider has deleted or replaced, which have no path. */
  void unpinAll() throws ErrnoException {
    for (FileId id : store.pinned()) {
      try (Hold hold = nodes.holdById(id, S_IFREG)) {
        setPinned(hold.node(), false);
      }
    }
  }

  FileState state(Node node, BytePath path, Credentials who) throws ErrnoException {
    if (!node.isRegular() || leases.isElsewhere(node)) {
      return new FileState(
          path,
          node.id(),
          null,
          false,
          revalidator.attributes(node, who).stat().size(),
          0,
          store.isPinned(node.id()),
          node.handles().size(),
          "");
    }
    try (var _ = node.lock()) {
      Stat stat = statByName(node, who);
      Content content = node.content();
      Copy copy = content.copy();

      boolean isDirty = copy != null && copy.isDirty();
      long size =
          copy != null && isDirty
              ? dirty.size(copy)
              : stat != null ? stat.size() : copy != null ? copy.base().size() : 0;
      Attachment attachment =
          isDirty
              ? Attachment.READ_WRITE
              : copy == null || content.attached() == null ? null : copy.attachment();
      long cached = content.cachedBytes(size);
      String waiting =
          dirty
              .waiting(node)
              .orElse(
                  dirty.stranded().contains(node)
                      ? StrandedFiles.CAUSE
                      : detacher.isDeferred(node)
                          ? "it is in use, and will be detached once it is closed"
                          : "");
      return new FileState(
          path,
          node.id(),
          attachment,
          isDirty || dirty.stranded().contains(node),
          size,
          cached,
          store.isPinned(node.id()),
          content.handles().size(),
          waiting);
    }
  }

  /** Returns null for a file that is known only from its copy's record, or that another node has moved. Requires the inode's lock. */
  private @Nullable Stat statByName(Node node, Credentials who) throws ErrnoException {
    try {
      return node.names().isEmpty() ? null : revalidator.withCopy(node, who).stat();
    } catch (ErrnoException e) {
      if (e.is(ESTALE) && node.content().copy() != null) {
        return null;
      }
      throw e;
    }
  }

  private void attach(Node node, boolean readWrite, Invocation invocation) throws ErrnoException {
    Credentials who = invocation.who;
    if (readWrite && readOnly) {
      throw new ErrnoException(EROFS);
    }
    dirty.stranded().refuse(node);
    if (rules.bypasses(node)) {
      throw new ErrnoException(EPERM, "a bypass rule matches it");
    }
    Visit visit = activity.visit(invocation.requester, node.id());
    if (warmups.isLimited()) {
      visit.pace();
    }
    Fetch fetch =
        leases
            .route(
                node,
                readWrite ? LeaseMode.WRITE : LeaseMode.READ,
                () -> beginAttach(node, who, readWrite, visit),
                owner -> {
                  owner.confirm(who);
                  throw new ErrnoException(EBUSY, "it is open for writing on another node");
                })
            .orElse(null);
    if (fetch == null) {
      warmups.take(visit.fetchedBytes(), invocation.cancelled);
      return;
    }
    try {
      follow(fetch, invocation);
    } finally {
      if (visit.hasAttached()) {
        attacher.abandon(node, fetch);
      }
    }
  }

  /** Drives a rate-limited fetch block by block, at the warm-up bandwidth limit. */
  private void follow(Fetch fetch, Invocation invocation) throws ErrnoException {
    for (long block = 0; block < Blocks.count(fetch.size()) && fetch.failure() == null; block++) {
      Range range = Range.of(Blocks.offset(block), Blocks.length(block, fetch.size()));
      warmups.take(
          fetch.coverage().covers(range) ? 0 : range.length(),
          () -> !fetch.isPaced() || invocation.cancelled.getAsBoolean());
      var _ = fetch.await(range, invocation.cancelled);
      invocation.progress.accept(fetch.coverage().bytes());
    }
    fetch.awaitEnd(invocation.cancelled);
    ErrnoException failure = fetch.failure();
    if (failure != null) {
      throw failure;
    }
  }

  private Optional<Fetch> beginAttach(Node node, Credentials who, boolean readWrite, Visit visit)
      throws ErrnoException {
    int access = readWrite ? O_RDWR : O_RDONLY;
    try (var _ = node.lock();
        Located located = locator.locate(node, who);
        Descriptor source = who.call(() -> located.file().reopen(access))) {
      // A newer stat may reflect a chmod that came after the open.
      if (revalidator.accept(node, located.observed(), who).equals(located.observed())) {
        node.known().grant(who, access);
      }
      Observation observed = revalidator.withCopy(node, who);
      offline.opened(node, source, observed, who);
      attacher.attach(new Attacher.Errand(node, source, observed, who, visit), true);
      Copy copy = requireNonNull(node.content().copy());
      if (readWrite || copy.attachment() == Attachment.KEPT) {
        store.setAttachment(copy, readWrite ? Attachment.READ_WRITE : Attachment.READ_ONLY);
      }
      store.touch(copy);
      detacher.cancel(node);
      return Optional.ofNullable(node.content().fetch());
    }
  }

  private void restore(Node node, Credentials who, LongConsumer progress) throws ErrnoException {
    if (who.uid() != 0) {
      try (Located located = locator.locate(node, who)) {
        if (located.observed().stat().uid() != who.uid()) {
          who.run(() -> located.file().reopen(O_WRONLY).close());
        }
      }
    }
    BytePath keptAs = restores.restoreNow(node, progress);
    if (keptAs != null) {
      throw new ErrnoException(
          EEXIST, "conflict with an outsider's change; this node's version is kept as " + keptAs);
    }
  }

  /** Only a file whose restore has failed can be forfeited. */
  private void forfeit(Node node) {
    try (var _ = node.lock()) {
      dirty.awaitIdle(node);
      Copy copy = node.dirtyCopy();
      if (copy != null && !copy.disk().isUsable() && dirty.waiting(node).isPresent()) {
        copies.abandon(node);
        nodes.retire(node);
        dirty.remove(node);
      }
      if (node.dirtyCopy() != null && dirty.isLost(node)) {
        nodes.retire(node); // the kernel's size, page cache and backing file are the lost version's
      }
      dirty.giveUpIfLost(node);
    }
  }

  private void pin(Node node, Invocation invocation) throws ErrnoException {
    requireRoot(invocation.who, "pin a file");
    boolean wasPinned = store.isPinned(node.id());
    setPinned(node, true); // first, or the copy could be evicted as soon as it is complete
    try {
      attach(node, false, invocation);
    } catch (ErrnoException e) {
      setPinned(node, wasPinned);
      throw e;
    }
  }

  private void setPinned(Node node, boolean pinned) throws ErrnoException {
    try (var _ = node.lock()) {
      if (store.isPinned(node.id()) != pinned) {
        store.setPinned(node.id(), copies.load(node), pinned);
      }
    }
  }

  /** A pin takes space from every user of the cache. */
  private static void requireRoot(Credentials who, String action) throws ErrnoException {
    if (who.uid() != 0) {
      throw new ErrnoException(EPERM, "only root may " + action);
    }
  }
}
