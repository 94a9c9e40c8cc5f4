package io.pcc.cache.inode;

import static io.pcc.fuse.sys.Errno.EBADF;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import io.pcc.cache.takeover.SlotTable;
import io.pcc.cache.takeover.TakeoverTables;
import io.pcc.fuse.Request;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.LongFunction;
import org.jspecify.annotations.Nullable;

/** The open handles, by FUSE file handle number. */
public final class HandleTable {
  @GuardedBy("this")
  private final SlotTable<Handle> handles = new SlotTable<>(Handle::number);

  @GuardedBy("this")
  private final Map<Long, Handle> inheritedByRequest = new HashMap<>();

  @GuardedBy("this")
  private final Set<Handle> storedInKeeper = new HashSet<>();

  private final InodeTable inodes;
  private final TakeoverTables takeoverTables;

  HandleTable(InodeTable inodes, TakeoverTables takeoverTables) {
    this.inodes = inodes;
    this.takeoverTables = takeoverTables;
  }

  /** The handle references its inode, since the kernel's FORGET may arrive before the RELEASE. */
  public synchronized <H extends Handle> H add(LongFunction<H> factory) {
    H handle = handles.add(factory);
    inodes.addRef(handle.inode());
    OpenFile file = handle instanceof OpenFile open ? open : null;
    takeoverTables.put(
        new TakeoverTables.HandleEntry(
            handle.number(),
            handle.inode().nodeId(),
            Request.CURRENT.isBound() ? Request.CURRENT.get().id() : 0,
            file == null ? O_DIRECTORY : file.flags(),
            file == null ? 0 : file.backingId(),
            handle.opener()));
    return handle;
  }

  /** Reinstates a handle that an earlier agent opened for the given request. */
  public synchronized void inherit(Handle handle, long request) {
    handles.restore(handle);
    inodes.addRef(handle.inode());
    inheritedByRequest.put(request, handle);
    try (Descriptor origin = takeoverTables.keeper().find(originKey(handle.number()))) {
      if (origin != null && handle instanceof OpenFile file) {
        file.keepOrigin(origin);
        storedInKeeper.add(file);
      }
    }
  }

  /** Discards an earlier agent's handle that can't be reinstated. */
  public void discard(long number) {
    takeoverTables.removeHandle(number);
    takeoverTables.keeper().drop(originKey(number));
  }

  /** Call before the first new handle, if there was an earlier agent. */
  public synchronized void randomizeGeneration() {
    handles.randomizeGeneration();
  }

  /**
   * Returns the handle that an earlier agent opened for this request. If the request is resent, the
   * kernel never got the reply.
   */
  public synchronized @Nullable Handle takeOpenedBy(long request) {
    Handle handle = inheritedByRequest.remove(request);
    return handle != null && handle.equals(handles.get(handle.number())) ? handle : null;
  }

  /**
   * Stores the origin fds of the inode's handles in the keeper, so that the next agent can reach
   * the file whatever happens to its names.
   */
  public void storeOriginFds(Inode inode) {
    for (OpenFile handle : inode.handles()) {
      try (Descriptor origin = handle.origin()) {
        synchronized (this) {
          if (origin != null
              && handle.equals(handles.get(handle.number()))
              && storedInKeeper.add(handle)) {
            takeoverTables.keeper().keep(originKey(handle.number()), origin);
          }
        }
      }
    }
  }

  /** For the other fds that must outlive this agent. */
  public KeeperLink keeper() {
    return takeoverTables.keeper();
  }

  public synchronized boolean contains(long number) {
    return handles.get(number) != null;
  }

  public synchronized OpenFile file(long number) throws ErrnoException {
    if (handles.get(number) instanceof OpenFile file) {
      return file;
    }
    throw new ErrnoException(EBADF);
  }

  public synchronized OpenDirectory directory(long number) throws ErrnoException {
    if (handles.get(number) instanceof OpenDirectory directory) {
      return directory;
    }
    throw new ErrnoException(EBADF);
  }

  public void remove(Handle handle) {
    boolean kept;
    synchronized (this) {
      takeoverTables.removeHandle(handle.number());
      handles.remove(handle.number());
      kept = storedInKeeper.remove(handle);
    }
    if (kept) {
      takeoverTables.keeper().drop(originKey(handle.number()));
    }
    inodes.dropRef(handle.inode());
  }

  public synchronized List<Long> fileNumbers() {
    return handles.stream().filter(OpenFile.class::isInstance).map(Handle::number).toList();
  }

  /** References to the inodes of the open regular files. */
  public synchronized List<InodeRef> openFiles() {
    return handles.stream()
        .filter(OpenFile.class::isInstance)
        .map(Handle::inode)
        .distinct()
        .map(Inode::ref)
        .toList();
  }

  private static String originKey(long handle) {
    return "origin/" + handle;
  }
}
