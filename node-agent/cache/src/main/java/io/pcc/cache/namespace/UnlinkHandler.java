package io.pcc.cache.namespace;

import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.OriginFile;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.store.Copy;
import io.pcc.cache.takeover.ReplayGuard;
import io.pcc.crds.Quantities;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import java.time.Duration;
import java.util.List;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/** Handles unlink and rmdir. Removing a file's last name also removes its copy. */
final class UnlinkHandler {
  private static final Duration FETCH_STOP_TIMEOUT = Duration.ofSeconds(5);

  private final InodeTable inodes;
  private final Resolver resolver;
  private final MetadataLeases metadataLeases;
  private final Revalidator revalidator;
  private final WriteBack writeBack;
  private final SillyRenames sillyRenames;
  private final ListedUnlinks listedUnlinks;
  private final BooleanSupplier mayBeRetrying;

  UnlinkHandler(
      InodeTable inodes,
      Resolver resolver,
      MetadataLeases metadataLeases,
      Revalidator revalidator,
      WriteBack writeBack,
      SillyRenames sillyRenames,
      ListedUnlinks listedUnlinks,
      BooleanSupplier mayBeRetrying) {
    this.inodes = inodes;
    this.resolver = resolver;
    this.metadataLeases = metadataLeases;
    this.revalidator = revalidator;
    this.writeBack = writeBack;
    this.sillyRenames = sillyRenames;
    this.listedUnlinks = listedUnlinks;
    this.mayBeRetrying = mayBeRetrying;
  }

  void remove(Inode.Name name, Credentials caller, boolean isDirectory) throws ErrnoException {
    RemovedLink previous = RemovedLink.of(ReplayGuard.previousNote());
    if (previous != null && !resolvesTo(name, previous.file(), caller)) {
      finishReplayed(previous, name);
      return;
    }
    for (int tries = 0; tries < MetadataLeases.MAX_ATTEMPTS; tries++) {
      try (InodeRef ref = resolveToRemove(name, caller);
          MetadataChange change =
              metadataLeases.acquire(List.of(name), List.of(ref.inode()), List.of(), caller)) {
        if ((isKnownAndUnused(name, ref.inode()) && !change.isOwnedElsewhere(ref.inode()))
            || metadataLeases.stillResolvesTo(name, ref.inode(), caller)) {
          remove(ref.inode(), name, caller, isDirectory, change);
          return;
        }
      }
    }
    throw new ErrnoException(ESTALE);
  }

  private InodeRef resolveToRemove(Inode.Name name, Credentials caller) throws ErrnoException {
    try (InodeRef known = inodes.refIfKnown(name)) {
      return known != null && isKnownAndUnused(name, known.inode())
          ? known.retain()
          : resolver.resolve(name, caller);
    }
  }

  /**
   * Whether the cached dentry will do for an unlink. If an outsider has just moved the file,
   * nothing is lost by taking it for deleted, and its other names are unaffected.
   */
  private boolean isKnownAndUnused(Inode.Name name, Inode inode) {
    try (var _ = inode.lock()) {
      return inode.isRegular()
          && inode.handles().isEmpty()
          && inode.dirtyCopy() == null
          && !inode.isPinned()
          && !writeBack.isStranded(inode)
          && resolver.isCached(name, inode)
          && revalidator.recent(inode, Quantities.NEVER) != null;
    }
  }

  /** Removes a regular file if it is empty and the caller owns it. */
  boolean removeIfEmpty(Inode.Name name, Credentials caller) throws ErrnoException {
    Stat stat = resolver.observe(name, caller).stat();
    boolean unused = stat.isRegular() && stat.size() == 0 && stat.uid() == caller.uid();
    if (unused) {
      remove(name, caller, false);
    }
    return unused;
  }

  /** A file that loses a name, as recorded in a request's note. */
  record RemovedLink(FileId file, boolean last) {
    static RemovedLink of(Inode inode) {
      return new RemovedLink(inode.id(), !hasOtherNames(inode));
    }

    static @Nullable RemovedLink of(List<Long> note) {
      return note.size() < 3
          ? null
          : new RemovedLink(new FileId(note.get(0), note.get(1)), note.get(2) != 0);
    }

    long[] toNote() {
      return new long[] {file.high(), file.low(), last ? 1 : 0};
    }
  }

  boolean resolvesTo(Inode.Name name, FileId file, Credentials caller) throws ErrnoException {
    try {
      return resolver.observe(name, caller).id().equals(file);
    } catch (ErrnoException e) {
      if (e.is(ENOENT)) {
        return false;
      }
      throw e;
    }
  }

  /** A previous agent removed the name at the origin, and may have died before doing the rest. */
  void finishReplayed(RemovedLink removed, Inode.Name name) {
    try (InodeRef ref = inodes.refIfPresent(removed.file)) {
      if (ref != null) {
        try (var _ = ref.inode().lock()) {
          inodes.removeName(ref.inode(), name);
          if (removed.last) {
            deleted(ref.inode());
          }
        }
      }
    }
  }

  private void remove(
      Inode inode, Inode.Name name, Credentials caller, boolean isDirectory, MetadataChange leased)
      throws ErrnoException {
    try (Descriptor directory = name.directory().openDirectory(caller)) {
      runUnlink(
          inode,
          caller,
          () -> {
            try (var _ = inode.lock()) {
              unlinkLocked(
                  inode,
                  name,
                  caller,
                  leased,
                  () ->
                      inodes.move(
                          () -> {
                            ReplayGuard.withNote(
                                RemovedLink.of(inode).toNote(),
                                () -> removeAtOrigin(directory, name, inode, caller, isDirectory));
                            inodes.removeName(inode, name);
                          }));
            }
          });
    } finally {
      name.directory().attributeCache().markChanged();
    }
  }

  private void removeAtOrigin(
      Descriptor directory, Inode.Name name, Inode inode, Credentials caller, boolean isDirectory)
      throws ErrnoException {
    if (isDirectory) {
      caller.run(() -> DirectoryOps.removeDirectory(directory, name.name()));
    } else if (hasOtherNames(inode) || !inode.handles().isEmpty()) {
      // The file lives on, so the origin's client must not get its attributes from an old listing.
      caller.run(() -> DirectoryOps.unlink(directory, name.name()));
    } else {
      listedUnlinks.run(
          name.directory(), caller, () -> DirectoryOps.unlink(directory, name.name()));
    }
  }

  /** Runs a change that takes the locks and calls {@link #unlinkLocked}. Call with no lock held. */
  void runUnlink(Inode inode, Credentials caller, Credentials.Action change) throws ErrnoException {
    prepare(inode);
    sillyRenames.retryUntilReleased(inode, caller, change);
  }

  private void prepare(Inode inode) throws ErrnoException {
    // The file's other names may be unknown here, in which case a later restore could not find it.
    if (hasOtherNames(inode)) {
      writeBack.restoreNow(inode);
    }
    if (!inode.handles().isEmpty()) {
      try (var _ = inode.lock()) {
        inode.fileData().awaitReleases();
      }
    }
    if (inode.hasFileData()) {
      if (!hasOtherNames(inode)) {
        restoreForRemoteFds(inode);
      }
      stopFetch(inode);
    }
  }

  /** Once the file is deleted, another node's fds read what the origin has. */
  private void restoreForRemoteFds(Inode inode) {
    try (var _ = inode.lock()) {
      if (!inode.fileData().wasOpenedRemotely()) {
        return;
      }
    }
    try {
      writeBack.restoreNow(inode);
    } catch (ErrnoException e) {
      // It must be possible to delete a file that the origin has no room for.
    }
  }

  /**
   * NFS silly-renames an open name even if the file has others. A fetch that a program is reading
   * from continues.
   */
  private void stopFetch(Inode inode) throws ErrnoException {
    Fetch fetch;
    try (var _ = inode.lock()) {
      fetch = inode.fileData().fetch();
      if (fetch == null || !inode.handles().isEmpty() || inode.dirtyCopy() != null) {
        return;
      }
      inode.fileData().dropCopy();
    }
    fetch.awaitClosed(FETCH_STOP_TIMEOUT);
  }

  /**
   * Runs a change that removes this name from an inode that has just been resolved. Requires the
   * inode's lock.
   */
  void unlinkLocked(
      Inode inode,
      Inode.Name name,
      Credentials caller,
      MetadataChange leased,
      Credentials.Action change)
      throws ErrnoException {
    boolean last = !hasOtherNames(inode);
    if (inode.isRegular()) {
      if (last) {
        writeBack.interruptRestore(inode);
      }
      sillyRenames.deleting(requireNonNull(inode.attributeCache().last()).stat().inode());
    }
    // A caller may have looked the file up, and be about to open it, with no retry left.
    boolean inUse =
        !inode.handles().isEmpty() || (!inode.isDirectory() && mayBeRetrying.getAsBoolean());
    boolean needsFd = inUse && (last || inode.names().equals(List.of(name)));
    try (Descriptor keptFd = needsFd ? openToKeep(inode, caller) : null) {
      if (keptFd != null) {
        inodes.storeFdInKeeper(inode, keptFd);
      }
      if (last) {
        change.run();
        inode.attributeCache().markChanged();
      } else {
        revalidator.changeByName(inode, caller, change);
      }
      if (keptFd != null) {
        inode.holdOpen(keptFd);
      }
    }
    if (last) {
      leased.deleted(inode);
      deleted(inode);
    } else if (inode.dirtyCopy() != null && !inode.names().isEmpty()) {
      requireNonNull(inode.dirtyCopy()).setDestinationPath(inode.path());
    }
  }

  void deleted(Inode inode) {
    if (inode.isDirectory()) {
      inodes.forgetDirectory(inode);
    } else if (inode.isRegular()) {
      Copy copy = inode.fileData().loadCopy();
      if (copy != null && inode.isHeldOpen()) {
        copy.markUnlinked();
      } else {
        inode.fileData().dropCopy();
      }
      writeBack.remove(inode);
      inode.dropPin();
    }
    inode.retire();
  }

  private static boolean hasOtherNames(Inode inode) {
    return !inode.isDirectory() && requireNonNull(inode.attributeCache().last()).stat().links() > 1;
  }

  private static Descriptor openToKeep(Inode inode, Credentials caller) throws ErrnoException {
    try (OriginFile originFile = inode.locate(caller)) {
      return inode.isRegular()
          ? OriginAccess.keepOpen(originFile.file(), caller)
          : originFile.file().retain();
    }
  }
}
