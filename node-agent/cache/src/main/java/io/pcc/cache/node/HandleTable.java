package io.pcc.cache.node;

import static io.pcc.fuse.sys.Errno.EBADF;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;

import io.pcc.cache.ledger.Ledger;
import io.pcc.cache.ledger.Slots;
import io.pcc.fuse.Request;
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
  private final Slots<Handle> handles = new Slots<>(Handle::number);
  private final Map<Long, Handle> inheritedByRequest = new HashMap<>();
  private final Set<Handle> keptOrigins = new HashSet<>();
  private final NodeTable nodes;
  private final Ledger ledger;

  public HandleTable(NodeTable nodes, Ledger ledger) {
    this.nodes = nodes;
    this.ledger = ledger;
  }

  /** The handle references its inode, since the kernel's FORGET may arrive before the RELEASE. */
  public synchronized <H extends Handle> H add(LongFunction<H> make) {
    H handle = handles.add(make);
    nodes.addHold(handle.node());
    OpenFile file = handle instanceof OpenFile open ? open : null;
    ledger.put(
        new Ledger.HandleEntry(
            handle.number(),
            handle.node().number(),
            Request.CURRENT.isBound() ? Request.CURRENT.get().number() : 0,
            file == null ? O_DIRECTORY : file.flags(),
            file == null ? 0 : file.backingId(),
            handle.opener()));
    return handle;
  }

  /** Reinstates a handle that an earlier agent opened for the given request. */
  public synchronized void inherit(Handle handle, long request) {
    handles.restore(handle);
    nodes.addHold(handle.node());
    inheritedByRequest.put(request, handle);
    try (Descriptor origin = ledger.keeper().find(originKey(handle.number()))) {
      if (origin != null && handle instanceof OpenFile file) {
        file.keepOrigin(origin);
        keptOrigins.add(file);
      }
    }
  }

  /** Discards an earlier agent's handle that can't be reinstated. */
  public void disown(long number) {
    ledger.removeHandle(number);
    ledger.keeper().drop(originKey(number));
  }

  /** Call before the first new handle, if there was an earlier agent. */
  public synchronized void jump() {
    handles.jump();
  }

  /** Returns the handle that an earlier agent opened for this request. If the request is resent, the kernel never got the reply. */
  public synchronized @Nullable Handle takeOpenedBy(long request) {
    Handle handle = inheritedByRequest.remove(request);
    return handle != null && handle.equals(handles.get(handle.number())) ? handle : null;
  }

  /** Stores the origin fds of the inode's handles in the keeper, so that the next agent can reach the file whatever happens to its names. */
  public void keepOrigins(Node node) {
    for (OpenFile handle : node.handles()) {
      try (Descriptor origin = handle.origin()) {
        synchronized (this) {
          if (origin != null
              && handle.equals(handles.get(handle.number()))
              && keptOrigins.add(handle)) {
            ledger.keeper().keep(originKey(handle.number()), origin);
          }
        }
      }
    }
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
      ledger.removeHandle(handle.number());
      handles.remove(handle.number());
      kept = keptOrigins.remove(handle);
    }
    if (kept) {
      ledger.keeper().drop(originKey(handle.number()));
    }
    nodes.dropHold(handle.node());
  }

  public synchronized List<Long> fileNumbers() {
    return handles.stream().filter(OpenFile.class::isInstance).map(Handle::number).toList();
  }

  /** References to the inodes of the open regular files. */
  public synchronized List<Hold> openFiles() {
    return handles.stream()
        .filter(OpenFile.class::isInstance)
        .map(Handle::node)
        .distinct()
        .map(nodes::hold)
        .toList();
  }

  private static String originKey(long handle) {
    return "origin/" + handle;
  }
}
