package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Posix.O_ACCMODE;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static io.pcc.fuse.sys.Posix.O_WRONLY;

import io.pcc.cache.activity.OpenContext;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.copy.Invalidator;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Version;
import io.pcc.cache.restore.RestoreScheduler;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Hash;
import io.pcc.cache.store.Store;
import io.pcc.cache.takeover.AppendDedupTable;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.time.Instant;
import java.util.OptionalInt;
import org.jspecify.annotations.Nullable;

/**
 * Serves the calls that other nodes forward. A call holds the inode's lock, and is served only
 * while the file is in use here, so it is atomic with respect to revocation.
 */
public final class ForwardedIoServer {
  /**
   * Writes through a mapping are invisible, so a mapped file's stamp advances on a timer, whose
   * period is the time to compare the file at this rate.
   */
  private static final long COMPARE_BYTES_PER_SECOND = 50 << 20;

  private interface InodeCall<T> {
    T call(Inode inode) throws ErrnoException;
  }

  private interface HandleCall<T> {
    T call(OpenFile handle) throws ErrnoException;
  }

  private final Ownership ownership;
  private final Store store;
  private final Revalidator revalidator;
  private final RestoreScheduler restoreScheduler;
  private final OpenHandler openHandler;
  private final ReadHandler readHandler;
  private final WriteHandler writeHandler;
  private final SyncHandler syncHandler;
  private final RemoteChangeTracker remoteChanges;
  private final AppendDedupTable appendDedupTable;
  private final Invalidator invalidator;

  public ForwardedIoServer(
      Ownership ownership,
      Store store,
      Revalidator revalidator,
      RestoreScheduler restoreScheduler,
      OpenHandler openHandler,
      ReadHandler readHandler,
      WriteHandler writeHandler,
      SyncHandler syncHandler,
      RemoteChangeTracker remoteChanges,
      AppendDedupTable appendDedupTable,
      Invalidator invalidator) {
    this.ownership = ownership;
    this.store = store;
    this.revalidator = revalidator;
    this.restoreScheduler = restoreScheduler;
    this.openHandler = openHandler;
    this.readHandler = readHandler;
    this.writeHandler = writeHandler;
    this.syncHandler = syncHandler;
    this.remoteChanges = remoteChanges;
    this.appendDedupTable = appendDedupTable;
    this.invalidator = invalidator;
  }

  public Owner ownerOf(FileId file) {
    return new OwnedFile(file);
  }

  private final class OwnedFile implements Owner {
    private final FileId file;

    OwnedFile(FileId file) {
      this.file = file;
    }

    @Override
    public Status status(Credentials caller) throws ErrnoException {
      try (InodeRef ref = ownership.hold(file);
          var _ = ref.inode().lock()) {
        Inode inode = ref.inode();
        Copy copy = inode.dirtyCopy();
        ownership.require(inode, copy != null);
        Stat stat = revalidator.localAttributes(inode, caller).stat();
        long stamp = Version.of(copy == null ? stat : store.stat(copy)).stamp();
        boolean mayBeMapped =
            inode.handles().stream().noneMatch(OpenFile::writes)
                || inode.handles().stream().anyMatch(OpenFile::canMapForWriting);
        return new Status(
            stat,
            mayBeMapped
                ? stamp
                    + Instant.now().getEpochSecond() / (1 + stat.size() / COMPARE_BYTES_PER_SECOND)
                : stamp);
      }
    }

    @Override
    public int read(Credentials caller, long offset, MemorySegment into, @Nullable Hash unless)
        throws ErrnoException {
      int count =
          withHandle(
              caller,
              O_RDONLY,
              handle ->
                  into.byteSize() == 0 ? 0 : readHandler.read(handle, offset, into, () -> false));
      return unless != null && count == into.byteSize() && Hash.of(into).equals(unless)
          ? UNCHANGED
          : count;
    }

    @Override
    public int write(
        Credentials caller,
        long offset,
        MemorySegment data,
        boolean append,
        @Nullable Ticket ticket)
        throws ErrnoException {
      return change(
          caller,
          handle -> {
            Credentials.Call<Integer> write =
                () -> writeHandler.write(handle, offset, data, append, caller.uid() != 0);
            return ticket == null ? write.call() : appendDedupTable.applyOnce(ticket, write);
          });
    }

    @Override
    public OptionalInt appended(Credentials caller, Ticket ticket, Duration age)
        throws ErrnoException {
      return withInode(null, _ -> appendDedupTable.resolve(ticket, age));
    }

    @Override
    public String node() {
      return "";
    }

    @Override
    public void truncate(Credentials caller, long size) throws ErrnoException {
      change(
          caller,
          handle -> {
            handle.inode().kernelView().mayReach(Long.MAX_VALUE);
            writeHandler.truncate(handle, size, caller.uid() != 0);
            return handle;
          });
    }

    @Override
    public void allocate(Credentials caller, int mode, long offset, long length)
        throws ErrnoException {
      change(
          caller,
          handle -> {
            writeHandler.allocate(handle, mode, offset, length);
            return handle;
          });
    }

    @Override
    public void sync(Credentials caller, boolean flushOnly) throws ErrnoException {
      withHandle(
          caller,
          O_WRONLY,
          handle -> {
            if (flushOnly) {
              syncHandler.flush(handle);
            } else {
              syncHandler.sync(handle, false);
            }
            return handle;
          });
    }

    @Override
    public long beginChange(Credentials caller, boolean restore) throws ErrnoException {
      return remoteChanges.begin(file, caller, restore);
    }

    @Override
    public void endChange(Credentials caller, long change, Outcome outcome) throws ErrnoException {
      remoteChanges.end(file, change, outcome, caller);
    }

    private <T> T change(Credentials caller, HandleCall<T> change) throws ErrnoException {
      return withInode(
          caller,
          inode ->
              withTemporaryHandle(
                  inode,
                  caller,
                  O_WRONLY,
                  handle -> {
                    openHandler.rerouteWriter(handle);
                    restoreScheduler.onChangeWithoutHandle(inode);
                    inode.fileData().setPagesValid(false);
                    inode.fileData().markContended();
                    return change.call(handle);
                  }));
    }

    private <T> T withHandle(Credentials caller, int flags, HandleCall<T> call)
        throws ErrnoException {
      return withInode(null, inode -> withTemporaryHandle(inode, caller, flags, call));
    }

    /**
     * Invalidates the page cache outside the inode's lock, which the kernel's own reads and writes
     * need.
     *
     * @param writer null if the call changes nothing
     */
    private <T> T withInode(@Nullable Credentials writer, InodeCall<T> call) throws ErrnoException {
      try (InodeRef ref = ownership.hold(file)) {
        Inode inode = ref.inode();
        if (inode.handles().stream()
            .anyMatch(handle -> !handle.isPassthrough() && handle.canMapForWriting())) {
          invalidator.invalidatePages(inode); // also writes back a mapping's dirty pages
        }
        T result;
        try (var _ = inode.lock()) {
          ownership.require(inode, false);
          result = call.call(inode);
        }
        if (writer != null) {
          notifyKernel(inode, writer);
        }
        return result;
      }
    }

    private void notifyKernel(Inode inode, Credentials writer) {
      invalidator.invalidatePages(inode);
      if (inode.handles().stream().anyMatch(OpenFile::reads)) {
        try {
          long startedAt = System.nanoTime();
          long size = revalidator.localAttributes(inode, writer).stat().size();
          invalidator.catchUp(inode, size, startedAt);
        } catch (ErrnoException e) {
          // The change has been applied, and must not be applied twice.
        }
      }
    }
  }

  /**
   * Makes a handle for one call. It shares a writer's fd at the origin, so that the writer's close
   * flushes the writes of both.
   */
  private static <T> T withTemporaryHandle(
      Inode inode, Credentials caller, int flags, HandleCall<T> call) throws ErrnoException {
    OpenFile handle = new OpenFile(0, inode, caller, flags, 0, OpenContext.unrecorded(inode.id()));
    for (OpenFile writer : inode.handles()) {
      try (Descriptor open = writer.origin()) {
        int access = OpenHandler.accessOf(writer.flags()) & O_ACCMODE;
        if (open != null && writer.writes() && (access == flags || access == O_RDWR)) {
          handle.keepOrigin(open);
        }
      }
    }
    try {
      return call.call(handle);
    } finally {
      handle.closeOrigin();
    }
  }
}
