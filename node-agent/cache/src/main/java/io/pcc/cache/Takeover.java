package io.pcc.cache;

import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.activity.OpenContext;
import io.pcc.cache.data.FileIo;
import io.pcc.cache.inode.Handle;
import io.pcc.cache.inode.HandleTable;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.OpenDirectory;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.InheritedCopies;
import io.pcc.cache.store.Store;
import io.pcc.cache.takeover.TakeoverTables;
import io.pcc.fuse.Kernel;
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

/**
 * Rebuilds the state that the kernel refers to in a previous agent's mount, from the takeover
 * tables and the cache directory.
 */
final class Takeover {
  private final InodeTable inodes;
  private final HandleTable handleTable;
  private final Kernel kernel;
  private final List<Inode> inherited;
  private final List<TakeoverTables.InodeEntry> entries;
  private final Map<FileId, Inode> orphans = new HashMap<>();

  /** Rebuilds the inodes and the handles. */
  Takeover(InodeTable inodes, Kernel kernel, TakeoverTables takeoverTables) throws ErrnoException {
    this.inodes = inodes;
    this.kernel = kernel;
    handleTable = inodes.handles();

    entries = takeoverTables.inodes();
    inherited = inodes.inherit(entries);
    handleTable.randomizeGeneration();
    Set<Integer> inUse = new HashSet<>();
    for (TakeoverTables.HandleEntry handle : takeoverTables.handles()) {
      try {
        handleTable.inherit(reopen(handle), handle.request());
        inUse.add(handle.backingId());
      } catch (ErrnoException e) {
        // The kernel has forgotten the inode and is about to release the handle, or the directory
        // is gone.
        handleTable.discard(handle.number());
      }
    }
    // Must come before any check of whether a program has a copy open.
    takeoverTables.backings().stream()
        .filter(id -> !inUse.contains(id))
        .forEach(kernel::unregisterBacking);
  }

  /**
   * Gives each inode its copy, if the store would discard that copy or the kernel is reading it.
   * Returns those copies.
   */
  List<Copy> claimCopies(Store store) throws ErrnoException {
    InheritedCopies inheritedCopies = store.inheritedCopies();
    List<Copy> claimed = new ArrayList<>();
    for (TakeoverTables.InodeEntry entry : entries) {
      Inode inode = inodes.get(entry.nodeId());
      if (!inode.isRegular()) {
        continue;
      }
      boolean retired = inode.isRetired();
      Copy copy = inheritedCopies.partial(inode.nodeId(), inode.id(), retired);
      if (copy == null && !retired && inode.backingId() != 0) {
        copy = inheritedCopies.clean(inode.nodeId(), inode.id());
      }
      if (copy != null || retired) {
        try (var _ = inode.lock()) {
          inode.fileData().setCopy(copy);
          inode.fileData().fds().assumeMapped();
          inode.fileData().setAside(entry.state() == TakeoverTables.InodeState.SET_ASIDE);
        }
      }
      if (copy != null) {
        claimed.add(copy);
      } else if (entry.state() == TakeoverTables.InodeState.ORPHANED) {
        orphans.put(inode.id(), inode);
      }
    }
    return claimed;
  }

  /**
   * The inode that lost this file ID while it was dirty, unless the ID's current inode is open for
   * writing.
   */
  @Nullable Inode orphanOf(FileId id) {
    try (InodeRef current = inodes.refIfPresent(id)) {
      return current != null && current.inode().handles().stream().anyMatch(OpenFile::writes)
          ? null
          : orphans.get(id);
    }
  }

  /** Call after the dirty copies have their inodes, and before this node joins the coordinator. */
  void finish(FileIo fileIo) {
    for (Inode inode : inherited) {
      int backingId = inode.backingId();
      if (backingId != 0) {
        try (var _ = inode.lock()) {
          if (inode.loadedCopy() == null) {
            // Existing handles keep their backing file, and a new open gets a new inode.
            inode.fileData().setCopy(null);
            inode.retire();
            kernel.unregisterBacking(backingId);
          } else {
            inode.fileData().fds().inheritBacking(backingId);
          }
        }
      }
      // Joining ends the leases under which the kernel cached these attributes.
      if (inodes.isShared()) {
        kernel.invalidateAttributes(inode.nodeId());
      }
    }
    fileIo.inheritLocks(handleTable);
  }

  private Handle reopen(TakeoverTables.HandleEntry entry) throws ErrnoException {
    Inode inode = inodes.get(entry.nodeId());
    Credentials opener = entry.opener();
    if (inode.isDirectory()) {
      try (Descriptor directory = inode.openDirectory(opener)) {
        return new OpenDirectory(
            entry.number(),
            inode,
            opener,
            new DirectoryReader(
                OriginAccess.reopenAsCallerOrAgent(directory, O_RDONLY | O_DIRECTORY, opener)));
      }
    }
    OpenFile file =
        new OpenFile(
            entry.number(),
            inode,
            opener,
            entry.flags(),
            entry.backingId(),
            OpenContext.unrecorded(inode.id()));
    var _ = file.openDirect(); // it may be direct, and assuming so only costs a second sync
    try (var _ = inode.lock()) {
      inode.fileData().add(file);
    }
    return file;
  }
}
