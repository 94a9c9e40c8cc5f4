package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENOENT;

import io.pcc.cache.activity.CacheOutcome;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.copy.Copies;
import io.pcc.cache.copy.Integrity;
import io.pcc.cache.copy.Invalidator;
import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.fetch.Supply;
import io.pcc.cache.node.Content;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.OpenFile;
import io.pcc.cache.origin.Access;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Coverage;
import io.pcc.cache.store.Range;
import io.pcc.cache.store.Store;
import io.pcc.crds.rule.Fill;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/** Handles the reads that the agent serves: from the copy, as far as it has been fetched, or else from the origin. */
public final class Reads {
  private static final int NOT_CACHED = -1;
  private static final int AGAIN = -2;

  private final Store store;
  private final Copies copies;
  private final Revalidator revalidator;
  private final Fills fills;
  private final Misses misses;
  private final Handles handles;
  private final Supply supply;
  private final Invalidator invalidator;
  private final Counters counters;
  private final Integrity integrity;

  public Reads(
      Store store,
      Copies copies,
      Revalidator revalidator,
      Fills fills,
      Misses misses,
      Handles handles,
      Supply supply,
      Invalidator invalidator,
      Counters counters,
      Integrity integrity) {
    this.store = store;
    this.copies = copies;
    this.revalidator = revalidator;
    this.fills = fills;
    this.misses = misses;
    this.handles = handles;
    this.supply = supply;
    this.invalidator = invalidator;
    this.counters = counters;
    this.integrity = integrity;
  }

  public int read(OpenFile handle, long offset, MemorySegment into, BooleanSupplier gaveUp)
      throws ErrnoException {
    int inBlock = Blocks.SIZE - (int) (offset % Blocks.SIZE);
    // Two blocks may have different homes.
    if (supply.keepsSingleCopies() && into.byteSize() > inBlock) {
      int first = read(handle, offset, into.asSlice(0, inBlock), gaveUp);
      return first < inBlock
          ? first
          : first + read(handle, offset + first, into.asSlice(first), gaveUp);
    }
    Range ahead =
        handle.visit().fill().kind() == Fill.Kind.EXACT
            ? Range.NONE
            : handle.cursor().advance(Range.of(offset, into.byteSize()));
    int count;
    do {
      count = readCopy(handle, offset, into, ahead, gaveUp);
    } while (count == AGAIN);
    if (count == NOT_CACHED) {
      count = misses.read(handle, offset, into, gaveUp);
      handle.visit().read(CacheOutcome.BYPASS, offset, count);
    }
    return count;
  }

  long seek(OpenFile handle, long offset, int whence) throws ErrnoException {
    Node node = handle.node();
    // A mapping's dirty pages would look like holes until they are written back.
    if (node.handles().stream()
        .anyMatch(other -> !other.isPassthrough() && other.canMapForWriting())) {
      invalidator.invalidatePages(node);
    }
    try (var _ = node.lock()) {
      if (node.content().isUnchecked()) {
        revalidator.withCopy(node, handle.opener());
      }
      Copy copy = node.content().attached();
      try (Descriptor file = copy != null && copy.isComplete() ? openCopy(node, copy) : null) {
        if (file != null) {
          return file.seek(offset, whence);
        }
      }
    }
    try (Descriptor source = handles.originOf(handle)) {
      return Access.asCallerOrAgent(handle.opener(), () -> source.seek(offset, whence));
    }
  }

  /** Returns the count, {@link #NOT_CACHED} or {@link #AGAIN}. */
  private int readCopy(
      OpenFile handle, long offset, MemorySegment into, Range ahead, BooleanSupplier gaveUp)
      throws ErrnoException {
    Node node = handle.node();
    Range range = Range.of(offset, into.byteSize());
    boolean present;
    Copy copy;
    Fetch fetch;
    Descriptor file;
    Integrity.Snapshot snapshot;
    try (var _ = node.lock()) {
      Content content = node.content();
      if (content.isUnchecked()) {
        revalidator.withCopy(node, handle.opener());
      }
      misses.readAhead(handle, fills.prepare(handle, range, ahead));
      copy = content.attached();
      fetch = content.fetch();
      present = copy != null && use(copy, range);
      if (!present && fetch == null) {
        return NOT_CACHED;
      }
      file = copy == null ? null : openCopy(node, copy);
      if (copy == null || file == null) {
        return NOT_CACHED;
      }
      snapshot =
          copy.isCheckable()
              ? new Integrity.Snapshot(
                  node,
                  copy,
                  copy.base(),
                  copy.isComplete(),
                  copy.sheds(),
                  file,
                  content.use().checksums(copy))
              : null;
    }
    try (file;
        Descriptor _ = snapshot == null ? null : snapshot.checksums()) {
      if (fetch != null) {
        if (fetch.isPaced()) {
          fetch.hurry();
        }
        if (!fetch.await(range, gaveUp)) {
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
        fallBack(node, copy, e);
        return NOT_CACHED;
      }
      if (count >= 0) {
        counters.add(Counter.SERVED_FROM_CACHE_BYTES, count);
        handle
            .visit()
            .read(
                !present || handle.visit().hasAttached() ? CacheOutcome.MISS : CacheOutcome.HIT,
                offset,
                count);
      }
      return count;
    }
  }

  private int readChecked(
      OpenFile handle, Integrity.Snapshot snapshot, long offset, MemorySegment into)
      throws ErrnoException {
    int count = Math.clamp(snapshot.base().size() - offset, 0, (int) into.byteSize());
    return switch (integrity.read(snapshot, offset, into.asSlice(0, count))) {
      case SOUND -> count;
      case CHANGED -> AGAIN;
      case DAMAGED -> {
        replaceDamaged(handle);
        yield NOT_CACHED;
      }
    };
  }

  /** A file is not refetched over and over onto a disk that keeps corrupting it. */
  private void replaceDamaged(OpenFile handle) {
    handle.wantAttach(handle.visit().foundDamage() == 1);
    handle.cursor().retryWhole();
    try (var _ = handle.node().lock()) {
      revalidator.withCopy(handle.node(), handle.opener());
    } catch (ErrnoException e) {
      // The read goes to the origin, and gets the error there.
    }
  }

  /** Returns whether the copy has the range. A partial copy can be evicted while it is open, so this records the access. */
  private boolean use(Copy copy, Range range) {
    Coverage coverage = copy.coverage();
    if (coverage != null) {
      coverage.use(range.from());
      store.touch(copy);
    }
    return coverage == null || coverage.covers(range);
  }

  private @Nullable Descriptor openCopy(Node node, Copy copy) throws ErrnoException {
    try {
      return node.content().use().reader(store, copy);
    } catch (ErrnoException e) {
      fallBack(node, copy, e);
      return null;
    }
  }

  /** Promise 7. The origin doesn't have a dirty file's data, so for a dirty file the error is thrown. */
  private void fallBack(Node node, Copy copy, ErrnoException e) throws ErrnoException {
    copy.health().report(e);
    try (var _ = node.lock()) {
      if (copy.isDirty()) {
        throw e.is(ENOENT) ? new ErrnoException(EIO) : e;
      }
      if (copy.equals(node.loadedCopy()) && !copies.isHeldByKernel(node)) {
        copies.drop(node);
      }
    }
  }
}
