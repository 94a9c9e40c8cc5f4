package io.pcc.cache.read;

import static java.util.Objects.requireNonNull;

import io.pcc.cache.attach.Attacher;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.eviction.CacheFullException;
import io.pcc.cache.eviction.Evictor;
import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.fetch.Fetcher;
import io.pcc.cache.inode.FileData;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Coverage;
import io.pcc.cache.store.Range;
import io.pcc.crds.rule.Fill;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.util.List;

/**
 * Decides what a read brings into the cache, from its rule's fill and its handle's access pattern.
 */
final class FillPolicy {
  /** A handle counts as sequential once it has read this much without a seek. */
  private static final long SEQUENTIAL_BYTES = 8L * Blocks.SIZE;

  private final Revalidator revalidator;
  private final Attacher attacher;
  private final Evictor evictor;
  private final Fetcher fetcher;

  FillPolicy(Revalidator revalidator, Attacher attacher, Evictor evictor, Fetcher fetcher) {
    this.revalidator = revalidator;
    this.attacher = attacher;
    this.evictor = evictor;
    this.fetcher = fetcher;
  }

  /**
   * Requests the range that the read needs, and its read-ahead. Requires the inode's lock. The
   * caller then awaits the inode's fetch.
   *
   * @return the part of the read-ahead that may go into memory. It excludes what the cache will
   *     fetch later, which would otherwise be fetched twice
   */
  Range prepare(OpenFile handle, Range read, Range ahead) {
    Inode inode = handle.inode();
    OriginStat lastStat = inode.attributeCache().last();
    if (lastStat == null || !isFillable(handle)) {
      return ahead;
    }
    if (fetcher.keepsSingleCopies() && !inode.attributeCache().isCurrent(lastStat)) {
      refreshVersion(handle);
    }
    Copy copy = inode.fileData().copy();
    long size = copy != null ? copy.base().size() : lastStat.stat().size();
    if (wantsWhole(handle, size)
        && handle.readAheadState().tryWhole()
        && !attachWhole(handle, size)) {
      return ahead;
    }
    Fill fill = handle.openContext().fill();
    Coverage coverage = copy == null ? null : copy.coverage();
    long unit =
        fill.kind() != Fill.Kind.EXACT
            ? fill.blockBytes()
            : coverage != null && coverage.isFragmented() ? Blocks.SIZE : Blocks.PAGE;
    attachRange(handle, read.alignedTo(unit), size);
    Range near = ahead.intersect(Range.of(ahead.from(), evictor.maxReadAhead())).alignedTo(unit);
    attachRange(handle, near, size);
    boolean refused = handle.readAheadState().isRefused(read.from() / Coverage.sectionBytes(size));
    return refused ? ahead : ahead.intersect(near);
  }

  /**
   * The parts of a range that are neither in the inode's copy nor being fetched. Requires the
   * inode's lock.
   */
  static List<Range> missing(Inode inode, Range range) {
    Copy copy = inode.fileData().attached();
    Fetch fetch = inode.fileData().fetch();
    Coverage coverage = copy == null ? null : copy.coverage();
    if (range.isEmpty() || (copy != null && coverage == null)) {
      return List.of();
    }
    return fetch != null
        ? fetch.unrequested(range)
        : coverage != null ? coverage.gaps(range) : List.of(range);
  }

  private static boolean isFillable(OpenFile handle) {
    FileData fileData = handle.inode().fileData();
    Copy copy = fileData.copy();
    return (copy == null ? handle.wantsAttach() : copy.isPartial()) && !fileData.hasWriters();
  }

  private boolean wantsWhole(OpenFile handle, long size) {
    return !fetcher.keepsSingleCopies()
        && switch (handle.openContext().fill().kind()) {
          case WHOLE -> true;
          case AUTO ->
              size <= Attacher.SMALL_BYTES
                  || handle.readAheadState().runLength() >= SEQUENTIAL_BYTES;
          case BLOCKS, EXACT -> false;
        };
  }

  /**
   * Returns whether to continue with ranges, so that a file larger than the cache is partly cached.
   */
  private boolean attachWhole(OpenFile handle, long size) {
    try {
      withAttachRequest(handle, request -> attacher.attach(request, false));
    } catch (CacheFullException e) {
      if (size > Attacher.SMALL_BYTES || !e.isDeclined()) {
        return true;
      }
    } catch (ErrnoException e) {
      // Promise 7: the read goes to the origin, and gets the error there if the origin caused it.
    }
    handle.wantAttach(false);
    return false;
  }

  private void attachRange(OpenFile handle, Range range, long size) {
    Inode inode = handle.inode();
    long unit = Coverage.sectionBytes(size);
    for (Range part : range.intersect(new Range(0, size)).splitAt(unit)) {
      long section = part.from() / unit;
      if (handle.readAheadState().isRefused(section) || !isFillable(handle)) {
        continue;
      }
      List<Range> pieces =
          missing(inode, part).stream()
              .flatMap(gap -> gap.splitAt(Blocks.SIZE).stream())
              .filter(piece -> fetcher.mayCache(inode.id(), piece.block()))
              .toList();
      try {
        if (!pieces.isEmpty()) {
          withAttachRequest(
              handle,
              request -> {
                if (request.observed().stat().size() == size) {
                  attacher.attachRanges(request, section, pieces);
                  handle.wantAttach(false);
                }
              });
        }
      } catch (ErrnoException e) {
        handle.readAheadState().refuse(section);
      }
    }
  }

  /**
   * Peer reads need a current version, and no attach refreshes it if this node is home to none of
   * the blocks.
   */
  private void refreshVersion(OpenFile handle) {
    Inode inode = handle.inode();
    try (Descriptor source = handle.originFd()) {
      var _ = revalidator.accept(inode, inode.observe(source), handle.opener());
    } catch (ErrnoException e) {
      // The read goes to the origin, and gets the error there.
    }
  }

  private interface Step {
    void run(Attacher.AttachRequest request) throws ErrnoException;
  }

  /** A new copy needs the version of the same open file that it is read from. */
  private void withAttachRequest(OpenFile handle, Step step) throws ErrnoException {
    Inode inode = handle.inode();
    try (Descriptor source = handle.originFd()) {
      OriginStat observed =
          inode.fileData().copy() != null
              ? requireNonNull(inode.attributeCache().last())
              : revalidator.accept(inode, inode.observe(source), handle.opener());
      step.run(
          new Attacher.AttachRequest(
              inode, source, observed, handle.opener(), handle.openContext()));
    }
  }
}
