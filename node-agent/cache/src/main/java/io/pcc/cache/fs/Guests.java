package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Posix.O_ACCMODE;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static io.pcc.fuse.sys.Posix.O_WRONLY;

import io.pcc.cache.activity.Visit;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.copy.Invalidator;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.ledger.Receipts;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.OpenFile;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Version;
import io.pcc.cache.restore.Restores;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Hash;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.time.Instant;
import java.util.OptionalInt;
import org.jspecify.annotations.Nullable;

/** Serves the calls that other nodes forward. A call holds the inode's lock, and is served only while the file is in use here, so it is atomic with respect to revocation. */
public final class Guests {
  /** Writes through a mapping are invisible, so a mapped file's stamp advances on a timer, whose period is the time to compare the file at this rate. */
  private static final long COMPARED_BYTES_A_SECOND = 50 << 20;

  private interface OnNode<T> {
    T call(Node node) throws ErrnoException;
  }

  private interface OnHandle<T> {
    T call(OpenFile handle) throws ErrnoException;
  }

  private final Ownership ownership;
  private final Store store;
  private final Revalidator revalidator;
  private final Restores restores;
  private final Opens opens;
  private final Reads reads;
  private final Writes writes;
  private final Syncs syncs;
  private final GuestChanges changes;
  private final Receipts receipts;
  private final Invalidator invalidator;

  public Guests(
      Ownership ownership,
      Store store,
      Revalidator revalidator,
      Restores restores,
      Opens opens,
      Reads reads,
      Writes writes,
      Syncs syncs,
      GuestChanges changes,
      Receipts receipts,
      Invalidator invalidator) {
    this.ownership = ownership;
    this.store = store;
    this.revalidator = revalidator;
    this.restores = restores;
    this.opens = opens;
    this.reads = reads;
    this.writes = writes;
    this.syncs = syncs;
    this.changes = changes;
    this.receipts = receipts;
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
    public Status status(Credentials who) throws ErrnoException {
      try (Hold hold = ownership.hold(file);
          var _ = hold.node().lock()) {
        Node node = hold.node();
        Copy copy = node.dirtyCopy();
        ownership.require(node, copy != null);
        Stat stat = revalidator.attributesHere(node, who).stat();
        long stamp = Version.of(copy == null ? stat : store.stat(copy)).stamp();
        boolean mayBeMapped =
            node.handles().stream().noneMatch(OpenFile::writes)
                || node.handles().stream().anyMatch(OpenFile::canMapForWriting);
        return new Status(
            stat,
            mayBeMapped
                ? stamp
                    + Instant.now().getEpochSecond() / (1 + stat.size() / COMPARED_BYTES_A_SECOND)
                : stamp);
      }
    }

    @Override
    public int read(Credentials who, long offset, MemorySegment into, @Nullable Hash unless)
        throws ErrnoException {
      int count =
          withHandle(
              who,
              O_RDONLY,
              handle -> into.byteSize() == 0 ? 0 : reads.read(handle, offset, into, () -> false));
      return unless != null && count == into.byteSize() && Hash.of(into).equals(unless)
          ? UNCHANGED
          : count;
    }

    @Override
    public int write(
        Credentials who, long offset, MemorySegment data, boolean append, @Nullable Ticket ticket)
        throws ErrnoException {
      return change(
          who,
          handle -> {
            Credentials.Call<Integer> write =
                () -> writes.write(handle, offset, data, append, who.uid() != 0);
            return ticket == null ? write.call() : receipts.once(ticket, write);
          });
    }

    @Override
    public OptionalInt appended(Credentials who, Ticket ticket, Duration age)
        throws ErrnoException {
      return withNode(null, _ -> receipts.settle(ticket, age));
    }

    @Override
    public String node() {
      return "";
    }

    @Override
    public void truncate(Credentials who, long size) throws ErrnoException {
      change(
          who,
          handle -> {
            handle.node().kernelView().mayReach(Long.MAX_VALUE);
            writes.truncate(handle, size, who.uid() != 0);
            return handle;
          });
    }

    @Override
    public void allocate(Credentials who, int mode, long offset, long length)
        throws ErrnoException {
      change(
          who,
          handle -> {
            writes.allocate(handle, mode, offset, length);
            return handle;
          });
    }

    @Override
    public void sync(Credentials who, boolean flushOnly) throws ErrnoException {
      withHandle(
          who,
          O_WRONLY,
          handle -> {
            if (flushOnly) {
              syncs.flush(handle);
            } else {
              syncs.sync(handle, false);
            }
            return handle;
          });
    }

    @Override
    public long beginChange(Credentials who, boolean restore) throws ErrnoException {
      return changes.begin(file, who, restore);
    }

    @Override
    public void endChange(Credentials who, long change, Outcome outcome) throws ErrnoException {
      changes.end(file, change, outcome, who);
    }

    private <T> T change(Credentials who, OnHandle<T> change) throws ErrnoException {
      return withNode(
          who,
          node ->
              lend(
                  node,
                  who,
                  O_WRONLY,
                  handle -> {
                    opens.rerouteWriter(handle);
                    restores.changedWithoutHandle(node);
                    node.content().trustPages(false);
                    node.content().markContended();
                    return change.call(handle);
                  }));
    }

    private <T> T withHandle(Credentials who, int flags, OnHandle<T> call) throws ErrnoException {
      return withNode(null, node -> lend(node, who, flags, call));
    }

    /**
     * Invalidates the page cache outside the inode's lock, which the kernel's own reads and writes need.
     *
     * @param writer null if the call changes nothing
     */
    private <T> T withNode(@Nullable Credentials writer, OnNode<T> call) throws ErrnoException {
      try (Hold hold = ownership.hold(file)) {
        Node node = hold.node();
        if (node.handles().stream()
            .anyMatch(handle -> !handle.isPassthrough() && handle.canMapForWriting())) {
          invalidator.invalidatePages(node); // also writes back a mapping's dirty pages
        }
        T result;
        try (var _ = node.lock()) {
          ownership.require(node, false);
          result = call.call(node);
        }
        if (writer != null) {
          showChange(node, writer);
        }
        return result;
      }
    }

    private void showChange(Node node, Credentials writer) {
      invalidator.invalidatePages(node);
      if (node.handles().stream().anyMatch(OpenFile::reads)) {
        try {
          long begunAt = System.nanoTime();
          long size = revalidator.attributesHere(node, writer).stat().size();
          invalidator.catchUp(node, size, begunAt);
        } catch (ErrnoException e) {
          // The change has been applied, and must not be applied twice.
        }
      }
    }
  }

  /** Makes a handle for one call. It shares a writer's fd at the origin, so that the writer's close flushes the writes of both. */
  private static <T> T lend(Node node, Credentials who, int flags, OnHandle<T> call)
      throws ErrnoException {
    OpenFile handle = new OpenFile(0, node, who, flags, 0, Visit.unrecorded(node.id()));
    for (OpenFile writer : node.handles()) {
      try (Descriptor open = writer.origin()) {
        int access = Opens.accessOf(writer.flags()) & O_ACCMODE;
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
