package io.pcc.cache.peer;

import static io.pcc.fuse.sys.Posix.O_ACCMODE;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static io.pcc.fuse.sys.Posix.O_WRONLY;

import io.pcc.cache.activity.OpenContext;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.data.LocalIo;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Version;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Hash;
import io.pcc.cache.takeover.AppendDedupTable;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import io.pcc.time.Clock;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.OptionalInt;
import org.jspecify.annotations.Nullable;

/**
 * Serves the calls that other nodes forward. A call holds the inode's lock, and is served only
 * while the file is in use here, so it is atomic with respect to revocation.
 */
final class ForwardedIoServer {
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
  private final Revalidator revalidator;
  private final WriteBack writeBack;
  private final LocalIo io;
  private final RemoteChangeTracker remoteChanges;
  private final AppendDedupTable appendDedupTable;
  private final Clock clock;

  ForwardedIoServer(
      Ownership ownership,
      Revalidator revalidator,
      WriteBack writeBack,
      LocalIo io,
      RemoteChangeTracker remoteChanges,
      AppendDedupTable appendDedupTable,
      Clock clock) {
    this.ownership = ownership;
    this.revalidator = revalidator;
    this.writeBack = writeBack;
    this.io = io;
    this.remoteChanges = remoteChanges;
    this.appendDedupTable = appendDedupTable;
    this.clock = clock;
  }

  Owner ownerOf(FileId file) {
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
        Stat stat = revalidator.ownedAttributes(inode, caller);
        long stamp = Version.of(copy == null ? stat : copy.stat()).stamp(clock);
        boolean mayBeMapped =
            inode.handles().stream().noneMatch(OpenFile::writes)
                || inode.handles().stream().anyMatch(OpenFile::canMapForWriting);
        return new Status(
            stat,
            mayBeMapped
                ? stamp
                    + clock.now().getEpochSecond() / (1 + stat.size() / COMPARE_BYTES_PER_SECOND)
                : stamp);
      }
    }

    @Override
    public int read(Credentials caller, long offset, MemorySegment into, @Nullable Hash unless)
        throws ErrnoException {
      int count =
          withHandle(
              caller, O_RDONLY, handle -> into.byteSize() == 0 ? 0 : io.read(handle, offset, into));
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
                () -> io.write(handle, offset, data, append, caller.uid() != 0);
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
            io.truncate(handle, size, caller.uid() != 0);
            return handle;
          });
    }

    @Override
    public void allocate(Credentials caller, int mode, long offset, long length)
        throws ErrnoException {
      change(
          caller,
          handle -> {
            io.allocate(handle, mode, offset, length);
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
              io.flush(handle);
            } else {
              io.sync(handle, false);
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
                    io.rerouteWriter(handle);
                    writeBack.onChangeWithoutHandle(inode);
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
          inode.kernelCache().invalidatePages(); // also writes back a mapping's dirty pages
        }
        T result;
        try (var _ = inode.lock()) {
          ownership.require(inode, false);
          inode.fileData().markOpenedRemotely();
          result = call.call(inode);
        }
        if (writer != null) {
          notifyKernel(inode, writer);
        }
        return result;
      }
    }

    private void notifyKernel(Inode inode, Credentials writer) {
      inode.kernelCache().invalidatePages();
      if (inode.handles().stream().anyMatch(OpenFile::reads)) {
        try {
          long startedAt = clock.nanoTime();
          long size = revalidator.localAttributes(inode, writer).stat().size();
          inode.kernelCache().catchUp(size, startedAt);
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
        int access = OpenFile.accessOf(writer.flags()) & O_ACCMODE;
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
