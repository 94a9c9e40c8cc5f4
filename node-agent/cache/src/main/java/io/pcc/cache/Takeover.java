package io.pcc.cache;

import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.activity.Visit;
import io.pcc.cache.fs.Locks;
import io.pcc.cache.ledger.Ledger;
import io.pcc.cache.node.Handle;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.OpenDirectory;
import io.pcc.cache.node.OpenFile;
import io.pcc.cache.origin.Access;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Leftovers;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Rebuilds the state that the kernel refers to in a previous agent's mount, from the takeover tables and the cache directory. */
final class Takeover {
  private final Parts parts;
  private final List<Node> nodes;
  private final List<Ledger.NodeEntry> entries;
  private final Map<FileId, Node> orphans = new HashMap<>();

  /** Rebuilds the inodes and the handles. */
  Takeover(Parts parts, Ledger ledger) throws ErrnoException {
    this.parts = parts;

    entries = ledger.nodes();
    nodes = parts.nodes.inherit(entries);
    parts.handleTable.jump();
    Set<Integer> inUse = new HashSet<>();
    for (Ledger.HandleEntry handle : ledger.handles()) {
      try {
        parts.handleTable.inherit(reopen(handle), handle.request());
        inUse.add(handle.backingId());
      } catch (ErrnoException e) {
        // The kernel has forgotten the inode and is about to release the handle, or the directory is gone.
        parts.handleTable.disown(handle.number());
      }
    }
    // Must come before any check of whether a program has a copy open.
    ledger.backings().stream()
        .filter(id -> !inUse.contains(id))
        .forEach(parts.kernel::unregisterBacking);
  }

  /** Gives each inode its copy, if the store would discard that copy or the kernel is reading it. Returns those copies. */
  List<Copy> claimCopies() throws ErrnoException {
    Leftovers leftovers = parts.store.leftovers();
    List<Copy> claimed = new ArrayList<>();
    for (Ledger.NodeEntry entry : entries) {
      Node node = parts.nodes.get(entry.number());
      if (!node.isRegular()) {
        continue;
      }
      boolean retired = parts.nodes.isRetired(node);
      Copy copy = leftovers.partial(node.number(), node.id(), retired);
      if (copy == null && !retired && node.backingId() != 0) {
        copy = leftovers.clean(node.number(), node.id());
      }
      if (copy != null || retired) {
        try (var _ = node.lock()) {
          node.content().setCopy(copy);
          node.content().use().assumeMapped();
          node.content().setAside(entry.standing() == Ledger.Standing.SET_ASIDE);
        }
      }
      if (copy != null) {
        claimed.add(copy);
      } else if (entry.standing() == Ledger.Standing.ORPHANED) {
        orphans.put(node.id(), node);
      }
    }
    return claimed;
  }

  /** The inode that lost this file ID while it was dirty, unless the ID's current inode is open for writing. */
  @Nullable Node orphanOf(FileId id) {
    try (Hold current = parts.nodes.holdIfPresent(id)) {
      return current != null && current.node().handles().stream().anyMatch(OpenFile::writes)
          ? null
          : orphans.get(id);
    }
  }

  /** Call after the dirty copies have their inodes, and before this node joins the coordinator. */
  void finish(Locks locks) {
    for (Node node : nodes) {
      int backingId = node.backingId();
      if (backingId != 0) {
        try (var _ = node.lock()) {
          if (node.loadedCopy() == null) {
            // Existing handles keep their backing file, and a new open gets a new inode.
            node.content().setCopy(null);
            parts.nodes.retire(node);
            parts.kernel.unregisterBacking(backingId);
          } else {
            node.content().use().inheritBacking(backingId);
          }
        }
      }
      // Joining ends the leases under which the kernel cached these attributes.
      if (parts.leases.isShared()) {
        parts.kernel.invalidateAttributes(node.number());
      }
    }
    locks.inherit(parts.handleTable);
  }

  private Handle reopen(Ledger.HandleEntry entry) throws ErrnoException {
    Node node = parts.nodes.get(entry.node());
    Credentials who = entry.opener();
    if (node.isDirectory()) {
      try (Descriptor directory = parts.locator.directory(node, who)) {
        return new OpenDirectory(
            entry.number(),
            node,
            who,
            new DirectoryReader(
                Access.reopenAsCallerOrAgent(directory, O_RDONLY | O_DIRECTORY, who)));
      }
    }
    OpenFile file =
        new OpenFile(
            entry.number(),
            node,
            who,
            entry.flags(),
            entry.backingId(),
            Visit.unrecorded(node.id()));
    var _ = file.openDirect(); // it may be direct, and assuming so only costs a second sync
    try (var _ = node.lock()) {
      node.content().add(file);
    }
    return file;
  }
}
