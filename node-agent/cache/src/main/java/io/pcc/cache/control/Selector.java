package io.pcc.cache.control;

import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ENOENT;

import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.namespace.Namespace;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Copy;
import io.pcc.crds.rule.PathPatterns;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Resolves a command's arguments to files. It uses the caller's credentials, so it sees no more of
 * the origin than the caller does.
 */
final class Selector {
  private static final int MAX_SEARCHED = 100_000;

  /** Most of a larger directory's dentries would expire before their files' turns. */
  private static final int MAX_FILES_TO_SCAN = 4096;

  private final InodeTable inodes;
  private final Namespace namespace;
  private final Revalidator revalidator;
  private final WriteBack writeBack;
  private final Walker walker;

  Selector(InodeTable inodes, Namespace namespace, Revalidator revalidator, WriteBack writeBack) {
    this.inodes = inodes;
    this.namespace = namespace;
    this.revalidator = revalidator;
    this.writeBack = writeBack;
    walker = new Walker(namespace);
  }

  /** Adds the file at a path, or the regular files under it. */
  void byPath(
      BytePath path,
      Verb verb,
      boolean recursive,
      Credentials caller,
      Observer observer,
      List<Target> targets)
      throws ErrnoException {
    if (verb == Verb.REFRESH) {
      namespace.refresh(path, caller);
    }
    try (InodeRef ref = namespace.resolve(path, caller)) {
      Inode inode = ref.inode();
      if (inode.isDirectory() && (recursive || verb == Verb.SCRUB || verb == Verb.REFRESH)) {
        if (verb == Verb.RESTORE && caller.uid() == 0) {
          dirtyUnder(path, targets);
          return;
        }
        walker.walk(
            inode,
            _ -> true,
            caller,
            observer::isCancelled,
            observer::failed,
            (directory, name, observed) ->
                targets.add(
                    new Target(
                        directory.ref(),
                        name,
                        directory.path().resolve(name),
                        observed.stat().size())));
      } else if (inode.isRegular() || verb == Verb.STATE || verb == Verb.REFRESH) {
        targets.add(target(inode, path, caller));
      } else {
        throw new ErrnoException(
            EINVAL, inode.isDirectory() ? "it is a directory; add -r" : "it is not a regular file");
      }
    }
  }

  /** The regular files that match, each once, in the order in which they were found. */
  Map<FileId, Target> byPatterns(
      List<PathPatterns.PathPattern> patterns, Credentials caller, Observer observer) {
    Map<FileId, Target> found = new LinkedHashMap<>();
    for (PathPatterns.PathPattern pattern : patterns) {
      BytePath root = BytePath.of(pattern.root());
      try (InodeRef ref = namespace.resolve(root, caller)) {
        Inode start = ref.inode();
        if (start.isDirectory()) {
          walker.walk(
              start,
              directory -> pattern.canMatchBelow(directory.path().names().size()),
              caller,
              observer::isCancelled,
              observer::failed,
              (directory, name, observed) -> {
                BytePath path = directory.path().resolve(name);
                if (pattern.matches(path.text())) {
                  found.computeIfAbsent(
                      observed.id(),
                      _ -> new Target(directory.ref(), name, path, observed.stat().size()));
                }
                return true;
              });
        } else if (start.isRegular()
            && pattern.matches(pattern.root())
            && !found.containsKey(start.id())) {
          found.put(start.id(), target(start, root, caller));
        }
      } catch (ErrnoException e) {
        observer.failed(root, e.getMessage());
      }
    }
    return found;
  }

  /** An id doesn't encode a path, so the tree is searched for an id that the mount hasn't seen. */
  Target byId(String text, Credentials caller, Observer observer) throws ErrnoException {
    FileId id =
        FileId.parse(text)
            .orElseThrow(
                () ->
                    new ErrnoException(
                        EINVAL, "it is not a file id: 32 hex digits, as state prints them"));
    List<BytePath> found = new ArrayList<>();
    try (InodeRef ref = inodes.refIfPresent(id)) {
      if (ref != null && !ref.inode().names().isEmpty()) {
        found.add(ref.inode().path());
      }
    }
    Target target = found.isEmpty() ? null : targetIfSameId(id, found.getFirst(), caller);
    if (target == null) {
      found.clear();
      walker.walk(
          inodes.root(),
          _ -> true,
          caller,
          observer::isCancelled,
          (_, _) -> {},
          (directory, name, observed) ->
              !(observed.id().equals(id) && found.add(directory.path().resolve(name))));
      target = found.isEmpty() ? null : targetIfSameId(id, found.getFirst(), caller);
    }
    if (target == null) {
      throw new ErrnoException(ENOENT, "no regular file has this id");
    }
    return target;
  }

  /** Adds the dirty files under a path, without accessing the origin. */
  void dirtyUnder(BytePath path, List<Target> targets) {
    for (Inode inode : writeBack.dirtyFiles()) {
      try (var _ = inode.lock()) {
        Copy copy = inode.dirtyCopy();
        if (copy != null
            && !copy.isUnlinked()
            && copy.destination().path().relativeTo(path).isPresent()) {
          targets.add(new Target(inode.ref(), null, copy.destination().path(), copy.sizeOrZero()));
        }
      }
    }
  }

  /**
   * Adds the files at or under a path whose dirty data can't be read, without accessing the origin.
   */
  void lostUnder(BytePath path, boolean recursive, List<Target> targets) throws ErrnoException {
    int before = targets.size();
    Map<Inode, BytePath> lost = new HashMap<>(writeBack.strandedFiles());
    for (Inode inode : writeBack.dirtyFiles()) {
      try (var _ = inode.lock()) {
        Copy copy = inode.dirtyCopy();
        if (copy != null
            && (writeBack.isLost(inode)
                || (!copy.disk().isUsable() && writeBack.lastError(inode).isPresent()))) {
          lost.put(inode, copy.destination().path());
        }
      }
    }
    lost.forEach(
        (inode, filePath) -> {
          try (var _ = inode.lock()) {
            if ((recursive ? filePath.relativeTo(path).isPresent() : filePath.equals(path))
                && (inode.dirtyCopy() != null || writeBack.isStranded(inode))) {
              targets.add(new Target(inode.ref(), null, filePath, 0));
            }
          }
        });
    if (targets.size() == before) {
      throw new ErrnoException(
          ENOENT,
          recursive
              ? "nothing in it is dirty on a lost cache disk"
              : "it is not dirty on a lost cache disk; for a directory, add -r");
    }
  }

  /** The files with these ids that are in the inode table, or that a bounded search finds. */
  Map<FileId, Target> byIds(Set<FileId> ids, BooleanSupplier cancelled) {
    Map<FileId, Target> found = new HashMap<>();
    for (FileId id : ids) {
      try (InodeRef ref = inodes.refIfPresent(id)) {
        Target target =
            ref == null || ref.inode().names().isEmpty()
                ? null
                : targetIfSameId(id, ref.inode().path(), Credentials.ROOT);
        if (target != null) {
          found.put(id, target);
        }
      }
    }
    if (found.size() < ids.size()) {
      AtomicInteger remaining = new AtomicInteger(MAX_SEARCHED);
      walker.walk(
          inodes.root(),
          _ -> true,
          Credentials.ROOT,
          cancelled,
          (_, _) -> {},
          (directory, name, observed) -> {
            if (ids.contains(observed.id())) {
              found.computeIfAbsent(
                  observed.id(),
                  _ ->
                      new Target(
                          directory.ref(),
                          name,
                          directory.path().resolve(name),
                          observed.stat().size()));
            }
            return found.size() < ids.size() && remaining.decrementAndGet() > 0;
          });
    }
    return found;
  }

  /** Returns a reference to the target file's inode, which the caller closes. */
  InodeRef open(Target target, Verb verb, Credentials caller) throws ErrnoException {
    Inode inode = target.ref().inode();
    if (target.name() == null) {
      return inode.ref();
    }
    Inode.Name name = new Inode.Name(inode, target.name());
    if ((verb == Verb.ATTACH || verb == Verb.PIN) && target.size() <= Blocks.SIZE) {
      namespace.scan(inode, caller, MAX_FILES_TO_SCAN);
    }
    // An attach opens the file at the origin, and a refresh has just expired the cache.
    return verb == Verb.ATTACH || verb == Verb.PIN || verb == Verb.REFRESH
        ? namespace.resolveCached(name, caller)
        : namespace.resolve(name, caller);
  }

  private @Nullable Target targetIfSameId(FileId id, BytePath path, Credentials caller) {
    try (InodeRef ref = namespace.resolve(path, caller)) {
      return ref.inode().isRegular() && ref.inode().id().equals(id)
          ? target(ref.inode(), path, caller)
          : null;
    } catch (ErrnoException e) {
      return null;
    }
  }

  private Target target(Inode inode, BytePath path, Credentials caller) throws ErrnoException {
    long size = revalidator.attributes(inode, caller).stat().size();
    return new Target(inode.ref(), null, path, size);
  }
}
