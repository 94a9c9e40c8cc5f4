package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.ENXIO;
import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static io.pcc.fuse.sys.Posix.SEEK_DATA;

import io.pcc.cache.activity.CacheOutcome;
import io.pcc.cache.activity.Visit;
import io.pcc.cache.coherence.Follower;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.node.Located;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.node.OpenFile;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import java.util.function.BooleanSupplier;

/** Routes each call on a file's data to the file's current location: this node, or its owner. */
public final class Routes {
  private interface Action<T> {
    void on(T target) throws ErrnoException;
  }

  /** An append that crashes the owner every time must not be retried forever. */
  private static final int APPEND_TRIES = 5;

  private final NodeLeases leases;
  private final Locator locator;
  private final Follower follower;
  private final Opens opens;
  private final Reads reads;
  private final Writes writes;
  private final NamedChanges namedChanges;
  private final Syncs syncs;

  public Routes(
      NodeLeases leases,
      Locator locator,
      Follower follower,
      Opens opens,
      Reads reads,
      Writes writes,
      NamedChanges namedChanges,
      Syncs syncs) {
    this.leases = leases;
    this.locator = locator;
    this.follower = follower;
    this.opens = opens;
    this.reads = reads;
    this.writes = writes;
    this.namedChanges = namedChanges;
    this.syncs = syncs;
  }

  int read(OpenFile handle, long offset, MemorySegment into, BooleanSupplier gaveUp)
      throws ErrnoException {
    return leases.routeOpen(
        handle.node(),
        LeaseMode.READ,
        () -> reads.read(handle, offset, into, gaveUp),
        owner -> {
          int count = owner.read(handle.opener(), offset, into, null);
          handle.visit().read(CacheOutcome.BYPASS, offset, count);
          return count;
        });
  }

  /** A file that another node owns reports no holes. */
  long seek(OpenFile handle, long offset, int whence) throws ErrnoException {
    return leases.routeOpen(
        handle.node(),
        LeaseMode.READ,
        () -> reads.seek(handle, offset, whence),
        owner -> {
          owner.confirm(handle.opener());
          long size = owner.status(handle.opener()).stat().size();
          if (offset < 0 || offset >= size) {
            throw new ErrnoException(ENXIO);
          }
          return whence == SEEK_DATA ? offset : size;
        });
  }

  int write(OpenFile handle, long offset, MemorySegment data, FileSystem.Writing how)
      throws ErrnoException {
    int count =
        how.append()
            ? append(handle, offset, data, how.dropPrivileges())
            : change(
                handle,
                offset,
                data.byteSize(),
                () -> writes.write(handle, offset, data, false, how.dropPrivileges()),
                owner -> owner.write(handle.opener(), offset, data, false, null));
    handle.visit().wrote(offset, count);
    if (how.sync() && handle.isDirect()) {
      sync(handle, false);
    }
    return count;
  }

  void allocate(OpenFile handle, int mode, long offset, long length) throws ErrnoException {
    change(
        handle,
        offset,
        length,
        own -> writes.allocate(own, mode, offset, length),
        (Owner owner) -> owner.allocate(handle.opener(), mode, offset, length));
  }

  void truncate(OpenFile handle, long size) throws ErrnoException {
    change(
        handle,
        size,
        0,
        own -> writes.truncate(own, size, false),
        (Owner owner) -> owner.truncate(handle.opener(), size));
  }

  void truncate(Node node, Credentials who, long size) throws ErrnoException {
    leases.route(
        node,
        LeaseMode.WRITE,
        () -> {
          namedChanges.truncate(node, who, size);
          return node;
        },
        owner -> {
          try (Located located = locator.locate(node, who)) {
            Opens.reopenAsCaller(located.file(), O_WRONLY, who).close();
          }
          owner.truncate(who, size);
          owner.sync(who, true);
          follower.afterForwarding(node, owner, size, 0, who);
          return node;
        });
  }

  /** If another node owns either file, the kernel falls back to reading and writing. */
  int copyRange(OpenFile from, long offset, OpenFile to, long toOffset, int length)
      throws ErrnoException {
    NodeLeases.There<Integer> refuse =
        _ -> {
          throw new ErrnoException(EOPNOTSUPP);
        };
    return leases.routeOpen(
        from.node(),
        LeaseMode.READ,
        () -> change(to, 0, 0, () -> writes.copyRange(from, offset, to, toOffset, length), refuse),
        refuse);
  }

  void sync(OpenFile handle, boolean dataOnly) throws ErrnoException {
    leases.routeOpen(
        handle.node(),
        handle.writes() ? LeaseMode.WRITE : LeaseMode.READ,
        () -> {
          syncs.sync(handle, dataOnly);
          return handle;
        },
        owner -> {
          syncs.syncForwarded(handle, owner);
          return handle;
        });
  }

  void flush(OpenFile handle) throws ErrnoException {
    flushForwarded(handle);
    syncs.flush(handle);
    // The origin's client may have buffered writes past the end of a session, and so of their lease.
    if (handle.takeWroteHere() && !leases.holdsExclusively(handle.node())) {
      leases.routeOpen(handle.node(), LeaseMode.WRITE, () -> handle, _ -> handle);
    }
  }

  void beforeUnlock(OpenFile handle) throws ErrnoException {
    flushForwarded(handle);
    syncs.beforeUnlock(handle);
  }

  private void flushForwarded(OpenFile handle) throws ErrnoException {
    Owner owner = handle.takeForwardedTo();
    try {
      if (owner != null) {
        owner.sync(handle.opener(), true);
      }
    } catch (Owner.Moved e) {
      // The owner's own close has already flushed.
    }
  }

  private void change(
      OpenFile handle, long offset, long length, Action<OpenFile> here, Action<Owner> there)
      throws ErrnoException {
    change(
        handle,
        offset,
        length,
        () -> {
          here.on(handle);
          return 0;
        },
        owner -> {
          there.on(owner);
          return 0;
        });
  }

  private int change(
      OpenFile handle,
      long offset,
      long length,
      Credentials.Call<Integer> here,
      NodeLeases.There<Integer> there)
      throws ErrnoException {
    return leases.routeOpen(
        handle.node(),
        LeaseMode.WRITE,
        () -> {
          if (leases.isShared()) {
            opens.rerouteWriter(handle);
            handle.wroteHere();
          }
          return here.call();
        },
        owner -> {
          int count = there.call(owner);
          handle.forwardedTo(owner);
          follower.afterForwarding(handle.node(), owner, offset, length, handle.opener());
          return count;
        });
  }

  private int append(OpenFile handle, long offset, MemorySegment data, boolean dropPrivileges)
      throws ErrnoException {
    Append append = new Append(handle, offset, data);
    for (int tries = 1; ; tries++) {
      if (append.isInDoubt()) {
        settle(handle, append);
      }
      if (append.isMade()) {
        return append.made();
      }
      try {
        return change(
            handle,
            -1,
            data.byteSize(),
            () -> append.here(rest -> writes.write(handle, offset, rest, true, dropPrivileges)),
            append::there);
      } catch (Owner.Unanswered e) {
        if (tries == APPEND_TRIES) {
          throw e;
        }
      }
    }
  }

  /** Queries the node that the append was sent to, or else searches the file for its bytes. */
  private void settle(OpenFile handle, Append append) throws ErrnoException {
    // Use the write lease, so that no other node can apply the append after the search.
    change(handle, -1, 0, _ -> {}, append::ask);
    if (!append.isInDoubt()) {
      return;
    }
    // The handle itself may be open only for writing.
    Node node = handle.node();
    OpenFile reader =
        new OpenFile(0, node, handle.opener(), O_RDONLY, 0, Visit.unrecorded(node.id()));
    try {
      append.search((at, into) -> read(reader, at, into, () -> false));
    } finally {
      reader.closeOrigin();
    }
  }
}
