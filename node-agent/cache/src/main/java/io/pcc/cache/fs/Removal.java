package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.coherence.OwnChanges;
import io.pcc.cache.coherence.Resolver;
import io.pcc.cache.copy.Copies;
import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Located;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.origin.Access;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.restore.Restores;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import java.time.Duration;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Handles unlink and rmdir. Removing a file's last name also removes its copy. */
public final class Removal {
  private static final Duration FETCH_ENDS_WITHIN = Duration.ofSeconds(5);

  private final NodeTable nodes;
  private final Changes changes;
  private final Locator locator;
  private final Store store;
  private final Copies copies;
  private final Resolver resolver;
  private final OwnChanges ownChanges;
  private final DirtyFiles dirty;
  private final Restores restores;
  private final Callers callers;
  private final SillyRenames sillyRenames;

  public Removal(
      NodeTable nodes,
      Changes changes,
      Locator locator,
      Store store,
      Copies copies,
      Resolver resolver,
      OwnChanges ownChanges,
      DirtyFiles dirty,
      Restores restores,
      Callers callers,
      SillyRenames sillyRenames) {
    this.nodes = nodes;
    this.changes = changes;
    this.locator = locator;
    this.store = store;
    this.copies = copies;
    this.resolver = resolver;
    this.ownChanges = ownChanges;
    this.dirty = dirty;
    this.restores = restores;
    this.callers = callers;
    this.sillyRenames = sillyRenames;
  }

  void remove(Node.Name name, Credentials who, boolean isDirectory) throws ErrnoException {
    Loss earlier = Loss.of(Repeats.earlier());
    if (earlier != null && !leadsTo(name, earlier.file(), who)) {
      finish(earlier, name);
      return;
    }
    for (int tries = 0; tries < Changes.TRIES; tries++) {
      try (Hold hold = resolver.resolve(name, who);
          Change change = changes.of(List.of(name), List.of(hold.node()), List.of(), who)) {
        if (changes.stillLeads(name, hold.node(), who)) {
          remove(hold.node(), name, who, isDirectory, change);
          return;
        }
      }
    }
    throw new ErrnoException(ESTALE);
  }

  /** Removes a regular file if it is empty and the caller owns it. */
  boolean removeIfEmpty(Node.Name name, Credentials who) throws ErrnoException {
    Stat stat = resolver.observe(name, who).stat();
    boolean unused = stat.isRegular() && stat.size() == 0 && stat.uid() == who.uid();
    if (unused) {
      remove(name, who, false);
    }
    return unused;
  }

  /** A file that loses a name, as recorded in a request's note. */
  record Loss(FileId file, boolean last) {
    static Loss of(Node node) {
      return new Loss(node.id(), !hasOtherNames(node));
    }

    static @Nullable Loss of(List<Long> facts) {
      return facts.size() < 3
          ? null
          : new Loss(new FileId(facts.get(0), facts.get(1)), facts.get(2) != 0);
    }

    long[] facts() {
      return new long[] {file.high(), file.low(), last ? 1 : 0};
    }
  }

  boolean leadsTo(Node.Name name, FileId file, Credentials who) throws ErrnoException {
    try {
      return resolver.observe(name, who).id().equals(file);
    } catch (ErrnoException e) {
      if (e.is(ENOENT)) {
        return false;
      }
      throw e;
    }
  }

  /** A previous agent removed the name at the origin, and may have died before doing the rest. */
  void finish(Loss loss, Node.Name name) {
    try (Hold hold = nodes.holdIfPresent(loss.file)) {
      if (hold != null) {
        try (var _ = hold.node().lock()) {
          nodes.removeName(hold.node(), name);
          if (loss.last) {
            deleted(hold.node());
          }
        }
      }
    }
  }

  private void remove(
      Node node, Node.Name name, Credentials who, boolean isDirectory, Change leased)
      throws ErrnoException {
    try (Descriptor directory = locator.directory(name.directory(), who)) {
      takeName(
          node,
          who,
          () -> {
            try (var _ = node.lock()) {
              losingName(
                  node,
                  name,
                  who,
                  leased,
                  () ->
                      locator.move(
                          () -> {
                            Repeats.noting(
                                Loss.of(node).facts(),
                                () ->
                                    who.run(
                                        () -> {
                                          if (isDirectory) {
                                            Entries.removeDirectory(directory, name.name());
                                          } else {
                                            Entries.unlink(directory, name.name());
                                          }
                                        }));
                            nodes.removeName(node, name);
                          }));
            }
          });
    } finally {
      name.directory().known().changed();
    }
  }

  /** Runs a change that takes the locks and calls {@link #losingName}. Call with no lock held. */
  void takeName(Node node, Credentials who, Credentials.Action change) throws ErrnoException {
    prepare(node);
    sillyRenames.awaitingReleases(node, who, change);
  }

  private void prepare(Node node) throws ErrnoException {
    // The file's other names may be unknown here, in which case a later restore could not find it.
    if (hasOtherNames(node)) {
      restores.restoreNow(node);
    }
    if (!node.handles().isEmpty()) {
      try (var _ = node.lock()) {
        node.content().awaitReleases();
      }
    }
    if (node.hasContent() && !hasOtherNames(node)) {
      endFetch(node);
    }
  }

  /** A fetch that a program is reading from continues. */
  private void endFetch(Node node) throws ErrnoException {
    Fetch fetch;
    try (var _ = node.lock()) {
      fetch = node.content().fetch();
      if (fetch == null || !node.handles().isEmpty() || node.dirtyCopy() != null) {
        return;
      }
      copies.drop(node);
    }
    fetch.awaitClosed(FETCH_ENDS_WITHIN);
  }

  /** Runs a change that removes this name from an inode that has just been resolved. Requires the inode's lock. */
  void losingName(
      Node node, Node.Name name, Credentials who, Change leased, Credentials.Action change)
      throws ErrnoException {
    boolean last = !hasOtherNames(node);
    if (node.isRegular()) {
      if (last) {
        dirty.interruptRestore(node);
      }
      sillyRenames.deleting(requireNonNull(node.known().last()).stat().inode());
    }
    // A caller may have looked the file up, and be about to open it, with no retry left.
    boolean inUse = !node.handles().isEmpty() || (!node.isDirectory() && callers.mayBeRetrying());
    boolean stranded = inUse && (last || node.names().equals(List.of(name)));
    try (Descriptor anchor = stranded ? openForAnchor(node, who) : null) {
      if (anchor != null) {
        nodes.keepAnchor(node, anchor);
      }
      if (last) {
        change.run();
        node.known().changed();
      } else {
        ownChanges.applyByName(node, who, change);
      }
      if (anchor != null) {
        node.anchor(anchor);
      }
    }
    if (last) {
      leased.deleted(node);
      deleted(node);
    } else if (node.dirtyCopy() != null && !node.names().isEmpty()) {
      store.redirect(requireNonNull(node.dirtyCopy()), node.path());
    }
  }

  /** The file has no name left. Requires the inode's lock. */
  void deleted(Node node) {
    if (node.isDirectory()) {
      locator.forgetDirectory(node);
    } else if (node.isRegular()) {
      Copy copy = copies.load(node);
      if (copy != null && node.isAnchored()) {
        store.doom(copy);
      } else {
        copies.drop(node);
      }
      dirty.remove(node);
      store.dropPin(node.id());
    }
    nodes.retire(node);
  }

  private static boolean hasOtherNames(Node node) {
    return !node.isDirectory() && requireNonNull(node.known().last()).stat().links() > 1;
  }

  private Descriptor openForAnchor(Node node, Credentials who) throws ErrnoException {
    try (Located located = locator.locate(node, who)) {
      return node.isRegular() ? Access.keepOpen(located.file(), who) : located.file().retain();
    }
  }
}
