package io.pcc.cache.read;

import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENOENT;

import io.pcc.cache.activity.CacheOutcome;
import io.pcc.cache.attach.Attacher;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.copy.CleanCopies;
import io.pcc.cache.eviction.Evictor;
import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.fetch.Fetcher;
import io.pcc.cache.inode.FileData;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Coverage;
import io.pcc.cache.store.Range;
import io.pcc.crds.rule.Fill;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Handles the reads that the agent serves: from the copy, as far as it has been fetched, or else
 * from the origin.
 */
public final class ReadHandler {
  private static final int NOT_CACHED = -1;
  private static final int RETRY = -2;

  private final Revalidator revalidator;
  private final Fetcher fetcher;
  private final CleanCopies cleanCopies;
  private final Counters counters;
  private final FillPolicy fillPolicy;
  private final UncachedReader uncachedReader;

  public ReadHandler(
      Revalidator revalidator,
      Attacher attacher,
      Evictor evictor,
      Fetcher fetcher,
      CleanCopies cleanCopies,
      Counters counters) {
    this.revalidator = revalidator;
    this.fetcher = fetcher;
    this.cleanCopies = cleanCopies;
    this.counters = counters;
    fillPolicy = new FillPolicy(revalidator, attacher, evictor, fetcher);
    uncachedReader = new UncachedReader(fetcher, counters);
  }

  public int read(OpenFile handle, long offset, MemorySegment into, BooleanSupplier cancelled)
      throws ErrnoException {
    int inBlock = Blocks.SIZE - (int) (offset % Blocks.SIZE);
    // Two blocks may have different homes.
    if (fetcher.keepsSingleCopies() && into.byteSize() > inBlock) {
      int first = read(handle, offset, into.asSlice(0, inBlock), cancelled);
      return first < inBlock
          ? first
          : first + read(handle, offset + first, into.asSlice(first), cancelled);
    }
    Range ahead =
        handle.openContext().fill().kind() == Fill.Kind.EXACT
            ? Range.NONE
            : handle.readAheadState().advance(Range.of(offset, into.byteSize()));
    int count;
    do {
      count = readCopy(handle, offset, into, ahead, cancelled);
    } while (count == RETRY);
    if (count == NOT_CACHED) {
      count = uncachedReader.read(handle, offset, into, cancelled);
      handle.openContext().read(CacheOutcome.BYPASS, offset, count);
    }
    return count;
  }

  public long seek(OpenFile handle, long offset, int whence) throws ErrnoException {
    Inode inode = handle.inode();
    // A mapping's dirty pages would look like holes until they are written back.
    if (inode.handles().stream()
        .anyMatch(other -> !other.isPassthrough() && other.canMapForWriting())) {
      inode.kernelCache().invalidatePages();
    }
    try (var _ = inode.lock()) {
      if (inode.fileData().needsRevalidation()) {
        revalidator.withCopy(inode, handle.opener());
      }
      Copy copy = inode.fileData().attached();
      try (Descriptor file = copy != null && copy.isComplete() ? openCopy(inode, copy) : null) {
        if (file != null) {
          return file.seek(offset, whence);
        }
      }
    }
    try (Descriptor source = handle.originFd()) {
      return OriginAccess.asCallerOrAgent(handle.opener(), () -> source.seek(offset, whence));
    }
  }

  /** Returns the count, {@link #NOT_CACHED} or {@link #RETRY}. */
  private int readCopy(
      OpenFile handle, long offset, MemorySegment into, Range ahead, BooleanSupplier cancelled)
      throws ErrnoException {
    Inode inode = handle.inode();
    Range range = Range.of(offset, into.byteSize());
    boolean present;
    Copy copy;
    Fetch fetch;
    Descriptor file;
    CleanCopies.Snapshot snapshot;
    try (var _ = inode.lock()) {
      FileData fileData = inode.fileData();
      if (fileData.needsRevalidation()) {
        revalidator.withCopy(inode, handle.opener());
      }
      uncachedReader.readAhead(handle, fillPolicy.prepare(handle, range, ahead));
      copy = fileData.attached();
      fetch = fileData.fetch();
      present = copy != null && touchRange(copy, range);
      if (!present && fetch == null) {
        return NOT_CACHED;
      }
      file = copy == null ? null : openCopy(inode, copy);
      if (copy == null || file == null) {
        return NOT_CACHED;
      }
      snapshot =
          copy.isCheckable()
              ? new CleanCopies.Snapshot(
                  inode,
                  copy,
                  copy.base(),
                  copy.isComplete(),
                  copy.partialEvictions(),
                  file,
                  fileData.fds().checksums(copy))
              : null;
    }
    try (file;
        Descriptor _ = snapshot == null ? null : snapshot.checksums()) {
      if (fetch != null) {
        if (fetch.isOnDemand()) {
          fetch.runAtFullSpeed();
        }
        if (!fetch.await(range, cancelled)) {
          return NOT_CACHED;
        }
      }
      int count;
      try {
        count =
            snapshot == null
                ? file.read(into, offset)
                : readChecked(handle, snapshot, offset, into);
      } catch (ErrnoException e) {
        fallBack(inode, copy, e);
        return NOT_CACHED;
      }
      if (count >= 0) {
        counters.add(Counter.SERVED_FROM_CACHE_BYTES, count);
        handle
            .openContext()
            .read(
                !present || handle.openContext().hasAttached()
                    ? CacheOutcome.MISS
                    : CacheOutcome.HIT,
                offset,
                count);
      }
      return count;
    }
  }

  private int readChecked(
      OpenFile handle, CleanCopies.Snapshot snapshot, long offset, MemorySegment into)
      throws ErrnoException {
    int count = Math.clamp(snapshot.base().size() - offset, 0, (int) into.byteSize());
    return switch (cleanCopies.read(snapshot, offset, into.asSlice(0, count))) {
      case INTACT -> count;
      case CHANGED -> RETRY;
      case DAMAGED -> {
        replaceDamaged(handle);
        yield NOT_CACHED;
      }
    };
  }

  /** A file is not refetched over and over onto a disk that keeps corrupting it. */
  private void replaceDamaged(OpenFile handle) {
    handle.wantAttach(handle.openContext().recordChecksumError() == 1);
    handle.readAheadState().retryWhole();
    try (var _ = handle.inode().lock()) {
      revalidator.withCopy(handle.inode(), handle.opener());
    } catch (ErrnoException e) {
      // The read goes to the origin, and gets the error there.
    }
  }

  /**
   * Returns whether the copy has the range. A partial copy can be evicted while it is open, so this
   * records the access.
   */
  private static boolean touchRange(Copy copy, Range range) {
    Coverage coverage = copy.coverage();
    if (coverage != null) {
      copy.touchSection(range.from());
      copy.touch();
    }
    return coverage == null || coverage.covers(range);
  }

  private @Nullable Descriptor openCopy(Inode inode, Copy copy) throws ErrnoException {
    try {
      return inode.fileData().fds().reader(copy);
    } catch (ErrnoException e) {
      fallBack(inode, copy, e);
      return null;
    }
  }

  /**
   * Promise 7. The origin doesn't have a dirty file's data, so for a dirty file the error is
   * thrown.
   */
  private void fallBack(Inode inode, Copy copy, ErrnoException e) throws ErrnoException {
    copy.health().report(e);
    try (var _ = inode.lock()) {
      if (copy.isDirty()) {
        throw e.is(ENOENT) ? new ErrnoException(EIO) : e;
      }
      if (copy.equals(inode.loadedCopy()) && !inode.fileData().isHeldByKernel()) {
        inode.fileData().dropCopy();
      }
    }
  }
}
