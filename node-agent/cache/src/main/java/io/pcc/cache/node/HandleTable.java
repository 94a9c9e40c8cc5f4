package io.pcc.cache.node;

import static io.pcc.fuse.sys.Errno.EBADF;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;

import io.pcc.cache.ledger.Ledger;
import io.pcc.cache.ledger.Slots;
import io.pcc.fuse.sys.ErrnoException;
import java.util.List;
import java.util.function.LongFunction;

/** The open handles, by the numbers that the kernel has for them. */
public final class HandleTable {
  private final Slots<Handle> handles = new Slots<>(Handle::number);
  private final NodeTable nodes;
  private final Ledger ledger;

  public HandleTable(NodeTable nodes, Ledger ledger) {
    this.nodes = nodes;
    this.ledger = ledger;
  }

  /** The handle holds its node, since the kernel may forget that before the release arrives. */
  public synchronized <H extends Handle> H add(LongFunction<H> make) {
    H handle = handles.add(make);
    nodes.addHold(handle.node());
    OpenFile file = handle instanceof OpenFile open ? open : null;
    ledger.put(
        new Ledger.HandleEntry(
            handle.number(),
            handle.node().number(),
            file == null ? O_DIRECTORY : file.flags(),
            file == null ? 0 : file.backingId(),
            handle.opener().uid(),
            handle.opener().gid()));
    return handle;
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
    synchronized (this) {
      ledger.removeHandle(handle.number());
      handles.remove(handle.number());
    }
    nodes.dropHold(handle.node());
  }

  public synchronized List<Long> fileNumbers() {
    return handles.stream().filter(OpenFile.class::isInstance).map(Handle::number).toList();
  }

  /** Holds on the regular files that are open. */
  public synchronized List<Hold> openFiles() {
    return handles.stream()
        .filter(OpenFile.class::isInstance)
        .map(Handle::node)
        .distinct()
        .map(nodes::hold)
        .toList();
  }
}
