package io.pcc.cache.data;

import static io.pcc.fuse.sys.Errno.ENXIO;
import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static io.pcc.fuse.sys.Posix.SEEK_DATA;

import io.pcc.cache.activity.CacheOutcome;
import io.pcc.cache.activity.OpenContext;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeLease;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.inode.OriginFile;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.read.ReadHandler;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import java.util.function.BooleanSupplier;

/** Routes each call on a file's data to the file's current location: this node, or its owner. */
final class IoRouter {
  private interface Action<T> {
    void on(T target) throws ErrnoException;
  }

  /** An append that crashes the owner every time must not be retried forever. */
  private static final int MAX_APPEND_ATTEMPTS = 5;

  private final Revalidator revalidator;
  private final OpenHandler openHandler;
  private final ReadHandler readHandler;
  private final WriteHandler writeHandler;
  private final PathSetattrHandler pathSetattrHandler;
  private final SyncHandler syncHandler;

  IoRouter(
      Revalidator revalidator,
      OpenHandler openHandler,
      ReadHandler readHandler,
      WriteHandler writeHandler,
      PathSetattrHandler pathSetattrHandler,
      SyncHandler syncHandler) {
    this.revalidator = revalidator;
    this.openHandler = openHandler;
    this.readHandler = readHandler;
    this.writeHandler = writeHandler;
    this.pathSetattrHandler = pathSetattrHandler;
    this.syncHandler = syncHandler;
  }

  int read(OpenFile handle, long offset, MemorySegment into, BooleanSupplier cancelled)
      throws ErrnoException {
    return handle
        .inode()
        .lease()
        .routeOpen(
            LeaseMode.READ,
            () -> readHandler.read(handle, offset, into, cancelled),
            owner -> {
              int count = owner.read(handle.opener(), offset, into, null);
              handle.openContext().read(CacheOutcome.BYPASS, offset, count);
              return count;
            });
  }

  long seek(OpenFile handle, long offset, int whence) throws ErrnoException {
    return handle
        .inode()
        .lease()
        .routeOpen(
            LeaseMode.READ,
            () -> readHandler.seek(handle, offset, whence),
            owner -> {
              owner.confirm(handle.opener());
              long size = owner.status(handle.opener()).stat().size();
              if (offset < 0 || offset >= size) {
                throw new ErrnoException(ENXIO);
              }
              return whence == SEEK_DATA ? offset : size;
            });
  }

  int write(OpenFile handle, long offset, MemorySegment data, FileSystem.WriteFlags how)
      throws ErrnoException {
    int count =
        how.append()
            ? append(handle, offset, data, how.dropPrivileges())
            : change(
                handle,
                offset,
                data.byteSize(),
                () -> writeHandler.write(handle, offset, data, false, how.dropPrivileges()),
                owner -> owner.write(handle.opener(), offset, data, false, null));
    handle.openContext().wrote(offset, count);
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
        localHandle -> writeHandler.allocate(localHandle, mode, offset, length),
        (Owner owner) -> owner.allocate(handle.opener(), mode, offset, length));
  }

  void truncate(OpenFile handle, long size) throws ErrnoException {
    change(
        handle,
        size,
        0,
        localHandle -> writeHandler.truncate(localHandle, size, false),
        (Owner owner) -> owner.truncate(handle.opener(), size));
  }

  void truncate(Inode inode, Credentials caller, long size) throws ErrnoException {
    inode
        .lease()
        .route(
            LeaseMode.WRITE,
            () -> {
              pathSetattrHandler.truncate(inode, caller, size);
              return inode;
            },
            owner -> {
              try (OriginFile originFile = inode.locate(caller)) {
                OriginOpener.reopenAsCaller(originFile.file(), O_WRONLY, caller).close();
              }
              owner.truncate(caller, size);
              owner.sync(caller, true);
              revalidator.afterForwarding(inode, owner, size, 0, caller);
              return inode;
            });
  }

  /** If another node owns either file, the kernel falls back to reading and writing. */
  int copyRange(OpenFile from, long offset, OpenFile to, long toOffset, int length)
      throws ErrnoException {
    InodeLease.OwnerCall<Integer> refuse =
        _ -> {
          throw new ErrnoException(EOPNOTSUPP);
        };
    return from.inode()
        .lease()
        .routeOpen(
            LeaseMode.READ,
            () ->
                change(
                    to,
                    0,
                    0,
                    () -> writeHandler.copyRange(from, offset, to, toOffset, length),
                    refuse),
            refuse);
  }

  void sync(OpenFile handle, boolean dataOnly) throws ErrnoException {
    handle
        .inode()
        .lease()
        .routeOpen(
            handle.writes() ? LeaseMode.WRITE : LeaseMode.READ,
            () -> {
              syncHandler.sync(handle, dataOnly);
              return handle;
            },
            owner -> {
              syncHandler.syncForwarded(handle, owner);
              return handle;
            });
  }

  void flush(OpenFile handle) throws ErrnoException {
    flushForwarded(handle);
    syncHandler.flush(handle);
    // The origin's client may have buffered writes past the end of a session, and so of their
    // lease.
    if (handle.takeWroteLocally() && !handle.inode().lease().isExclusive()) {
      handle.inode().lease().routeOpen(LeaseMode.WRITE, () -> handle, _ -> handle);
    }
  }

  void beforeUnlock(OpenFile handle) throws ErrnoException {
    flushForwarded(handle);
    syncHandler.beforeUnlock(handle);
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
      OpenFile handle, long offset, long length, Action<OpenFile> local, Action<Owner> remote)
      throws ErrnoException {
    change(
        handle,
        offset,
        length,
        () -> {
          local.on(handle);
          return 0;
        },
        owner -> {
          remote.on(owner);
          return 0;
        });
  }

  private int change(
      OpenFile handle,
      long offset,
      long length,
      Credentials.Call<Integer> local,
      InodeLease.OwnerCall<Integer> remote)
      throws ErrnoException {
    return handle
        .inode()
        .lease()
        .routeOpen(
            LeaseMode.WRITE,
            () -> {
              if (handle.inode().lease().isShared()) {
                openHandler.rerouteWriter(handle);
                handle.markWroteLocally();
              }
              return local.call();
            },
            owner -> {
              int count = remote.call(owner);
              handle.forwardedTo(owner);
              revalidator.afterForwarding(handle.inode(), owner, offset, length, handle.opener());
              return count;
            });
  }

  private int append(OpenFile handle, long offset, MemorySegment data, boolean dropPrivileges)
      throws ErrnoException {
    Append append = new Append(handle, offset, data);
    for (int tries = 1; ; tries++) {
      if (append.isInDoubt()) {
        resolveInDoubt(handle, append);
      }
      if (append.isComplete()) {
        return append.written();
      }
      try {
        return change(
            handle,
            -1,
            data.byteSize(),
            () ->
                append.writeLocally(
                    rest -> writeHandler.write(handle, offset, rest, true, dropPrivileges)),
            append::forward);
      } catch (Owner.NoReply e) {
        if (tries == MAX_APPEND_ATTEMPTS) {
          throw e;
        }
      }
    }
  }

  /** Queries the node that the append was sent to, or else searches the file for its bytes. */
  private void resolveInDoubt(OpenFile handle, Append append) throws ErrnoException {
    // Use the write lease, so that no other node can apply the append after the search.
    change(handle, -1, 0, _ -> {}, append::queryOwner);
    if (!append.isInDoubt()) {
      return;
    }
    // The handle itself may be open only for writing.
    Inode inode = handle.inode();
    OpenFile reader =
        new OpenFile(0, inode, handle.opener(), O_RDONLY, 0, OpenContext.unrecorded(inode.id()));
    try {
      append.search((at, into) -> read(reader, at, into, () -> false));
    } finally {
      reader.closeOrigin();
    }
  }
}
