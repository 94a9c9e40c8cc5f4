package io.pcc.cache.namespace;

import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.RENAME_EXCHANGE;
import static io.pcc.fuse.sys.Posix.RENAME_NOREPLACE;

import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.LookupTime;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.IdScheme;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.store.Copy;
import io.pcc.cache.takeover.ReplayGuard;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;

/** Renames at the origin, and redirects the dirty copies under the old name. */
final class RenameHandler {
  private final Origin origin;
  private final InodeTable inodes;
  private final Resolver resolver;
  private final MetadataLeases metadataLeases;
  private final Revalidator revalidator;
  private final WriteBack writeBack;
  private final UnlinkHandler unlinkHandler;
  private final RestoreBarrier restoreBarrier;

  RenameHandler(
      InodeTable inodes,
      Resolver resolver,
      MetadataLeases metadataLeases,
      Revalidator revalidator,
      WriteBack writeBack,
      UnlinkHandler unlinkHandler,
      RestoreBarrier restoreBarrier) {
    this.inodes = inodes;
    this.resolver = resolver;
    this.metadataLeases = metadataLeases;
    this.revalidator = revalidator;
    this.writeBack = writeBack;
    this.unlinkHandler = unlinkHandler;
    this.restoreBarrier = restoreBarrier;
    origin = inodes.origin();
  }

  void rename(Inode.Name from, Inode.Name to, int flags, Credentials caller) throws ErrnoException {
    if ((flags & RENAME_EXCHANGE) != 0 && origin.scheme() == IdScheme.PATH) {
      throw new ErrnoException(EINVAL, "files that are known by path can't be exchanged");
    }
    if (finishReplayed(from, to, flags, caller)) {
      return;
    }
    for (int tries = 0; tries < MetadataLeases.MAX_ATTEMPTS; tries++) {
      try (InodeRef source = resolver.resolve(from, caller);
          InodeRef target = resolveIfPresent(to, caller)) {
        Inode other = target == null ? null : target.inode();
        if (other != null && (flags & RENAME_NOREPLACE) != 0) {
          throw new ErrnoException(EEXIST);
        }
        // Renaming one hard link of a file onto another does nothing.
        if (source.inode().equals(other)
            || tryRename(new Plan(source.inode(), from, other, to, flags), caller)) {
          return;
        }
      }
    }
    throw new ErrnoException(ESTALE);
  }

  /** {@code other} is the file that currently has the new name, if any. */
  private record Plan(
      Inode moved, Inode.Name from, @Nullable Inode other, Inode.Name to, int flags) {
    @Nullable Inode exchanged() {
      return (flags & RENAME_EXCHANGE) != 0 ? other : null;
    }

    List<Inode> inodes() {
      return other == null ? List.of(moved) : List.of(moved, other);
    }

    /** Each file that gets a new name, and that name. */
    Map<Inode, Inode.Name> newNames() {
      Inode exchanged = exchanged();
      return exchanged == null ? Map.of(moved, to) : Map.of(moved, to, exchanged, from);
    }

    /** For the request's note: the file that moves, and then the one that it replaces. */
    long[] toNote() {
      return LongStream.concat(
              LongStream.of(moved.id().high(), moved.id().low()),
              other == null
                  ? LongStream.empty()
                  : LongStream.of(UnlinkHandler.RemovedLink.of(other).toNote()))
          .toArray();
    }

    /**
     * Promise 6: the origin must not replace a complete file with one whose data is only in a
     * cache.
     */
    List<Inode> restoreFirst() {
      return other == null ? List.of() : List.copyOf(newNames().keySet());
    }
  }

  /**
   * Returns whether a previous agent already made this rename at the origin, and if so, finishes
   * its remaining steps.
   */
  private boolean finishReplayed(Inode.Name from, Inode.Name to, int flags, Credentials caller)
      throws ErrnoException {
    List<Long> note = ReplayGuard.previousNote();
    FileId id = note.isEmpty() ? null : new FileId(note.get(0), note.get(1));
    if (id == null || unlinkHandler.resolvesTo(from, id, caller)) {
      return false;
    }
    UnlinkHandler.RemovedLink removed = UnlinkHandler.RemovedLink.of(note.subList(2, note.size()));
    boolean exchange = (flags & RENAME_EXCHANGE) != 0;
    try (InodeRef moved = inodes.refIfPresent(id);
        InodeRef other =
            removed == null || !exchange ? null : inodes.refIfPresent(removed.file())) {
      if (moved != null) {
        Inode exchanged = other == null ? null : other.inode();
        if (removed != null && !exchange) {
          unlinkHandler.finishReplayed(removed, to);
        }
        swapNames(moved.inode(), from, exchanged, to, exchange);
        updatePaths(moved.inode(), exchanged, new Move(from.path(), to.path()), caller);
      }
    }
    return true;
  }

  /** False if another node has changed either name since it was resolved. */
  private boolean tryRename(Plan plan, Credentials caller) throws ErrnoException {
    for (Map.Entry<Inode, Inode.Name> newName : plan.newNames().entrySet()) {
      restoreBarrier.beforeMovingDirectory(newName.getKey(), newName.getValue().path(), caller);
    }
    try (MetadataChange change =
            metadataLeases.acquire(
                List.of(plan.from, plan.to), plan.inodes(), plan.restoreFirst(), caller);
        Descriptor fromDirectory = plan.from.directory().openDirectory(caller);
        Descriptor toDirectory = plan.to.directory().openDirectory(caller)) {
      if (!metadataLeases.stillResolvesTo(plan.from, plan.moved, caller)
          || !metadataLeases.stillResolvesTo(plan.to, plan.other, caller)) {
        return false;
      }
      prepare(plan, change);
      Move move = new Move(plan.from.path(), plan.to.path());
      execute(
          plan,
          change,
          caller,
          () ->
              inodes.move(
                  () -> {
                    ReplayGuard.withNote(
                        plan.toNote(),
                        () ->
                            caller.run(
                                () ->
                                    DirectoryOps.rename(
                                        fromDirectory,
                                        plan.from.name(),
                                        toDirectory,
                                        plan.to.name(),
                                        plan.flags)));
                    swapNames(plan.moved, plan.from, plan.other, plan.to, plan.exchanged() != null);
                  }));
      plan.newNames()
          .forEach(
              (inode, name) -> {
                change.moved(inode, name.path());
                writeBack.renamed(inode, name.path());
              });
      updatePaths(plan.moved, plan.exchanged(), move, caller);
      return true;
    } finally {
      plan.from.directory().attributeCache().markChanged();
      plan.to.directory().attributeCache().markChanged();
    }
  }

  private void prepare(Plan plan, MetadataChange change) throws ErrnoException {
    for (Inode inode : plan.restoreFirst()) {
      writeBack.restoreNow(inode);
    }
    for (Map.Entry<Inode, Inode.Name> newName : plan.newNames().entrySet()) {
      restoreBarrier.beforeMovingFile(newName.getKey(), newName.getValue().path(), change);
    }
  }

  private record Move(BytePath from, BytePath to) {
    Optional<BytePath> apply(BytePath path, boolean bothWays) {
      return path.relativeTo(from)
          .map(to::resolve)
          .or(() -> bothWays ? path.relativeTo(to).map(from::resolve) : Optional.empty());
    }
  }

  private @Nullable InodeRef resolveIfPresent(Inode.Name name, Credentials caller)
      throws ErrnoException {
    try {
      return resolver.resolve(name, caller);
    } catch (ErrnoException e) {
      if (e.is(ENOENT)) {
        return null;
      }
      throw e;
    }
  }

  private void execute(
      Plan plan, MetadataChange change, Credentials caller, Credentials.Action atOrigin)
      throws ErrnoException {
    if (plan.other == null || plan.exchanged() != null) {
      underLocks(plan, change, caller, atOrigin);
    } else {
      unlinkHandler.runUnlink(plan.other, caller, () -> underLocks(plan, change, caller, atOrigin));
    }
  }

  private void underLocks(
      Plan plan, MetadataChange change, Credentials caller, Credentials.Action atOrigin)
      throws ErrnoException {
    Inode moved = plan.moved;
    Inode other = plan.other;
    Credentials.Action withSource = () -> revalidator.changeByName(moved, caller, atOrigin);
    try (var _ = (other != null && other.nodeId() < moved.nodeId() ? other : moved).lock();
        var _ = (other != null && other.nodeId() > moved.nodeId() ? other : moved).lock()) {
      for (Map.Entry<Inode, Inode.Name> newName : plan.newNames().entrySet()) {
        writeBack.beforeAddName(newName.getKey(), newName.getValue().directory());
      }
      if (other == null) {
        withSource.run();
      } else if (plan.exchanged() != null) {
        revalidator.changeByName(other, caller, withSource);
      } else {
        unlinkHandler.unlinkLocked(other, plan.to, caller, change, withSource);
      }
    }
  }

  private void swapNames(
      Inode moved, Inode.Name from, @Nullable Inode other, Inode.Name to, boolean exchange) {
    inodes.addName(moved, to);
    inodes.removeName(moved, from);
    if (other != null) {
      if (exchange) {
        inodes.addName(other, from);
        other.attributeCache().markChanged();
      }
      inodes.removeName(other, to);
    }
    moved.attributeCache().markChanged();
    inodes.recordLookup(to, moved, LookupTime.at(inodes.clock().nanoTime()));
  }

  private void updatePaths(Inode moved, @Nullable Inode exchanged, Move move, Credentials caller) {
    List<Inode> affected =
        moved.isDirectory() || exchanged != null ? writeBack.dirtyFiles() : List.of(moved);
    for (Inode inode : affected) {
      try (var _ = inode.lock()) {
        Copy copy = inode.dirtyCopy();
        if (copy != null) {
          move.apply(copy.destination().path(), exchanged != null)
              .ifPresent(
                  path -> {
                    copy.setDestinationPath(path);
                    writeBack.renamed(inode, path);
                  });
          if (inode.isBypassed()) {
            writeBack.onLastClose(inode, true);
          }
        }
      }
    }
    if (origin.scheme() == IdScheme.PATH) {
      for (InodeRef ref : moved.isDirectory() ? inodes.refAllWithin(moved) : List.of(moved.ref())) {
        try (ref;
            var _ = ref.inode().lock()) {
          revalidator.reidentify(ref.inode(), caller);
        }
      }
    }
  }
}
