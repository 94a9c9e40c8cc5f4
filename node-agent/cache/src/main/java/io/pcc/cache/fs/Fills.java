package io.pcc.cache.fs;

import static java.util.Objects.requireNonNull;

import io.pcc.cache.attach.Attacher;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.eviction.Evictor;
import io.pcc.cache.eviction.NoRoom;
import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.fetch.Supply;
import io.pcc.cache.node.Content;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.OpenFile;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Coverage;
import io.pcc.cache.store.Range;
import io.pcc.crds.rule.Fill;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.util.List;

/** Decides what a read brings into the cache, from its rule's fill and its handle's access pattern. */
public final class Fills {
  /** A handle counts as sequential once it has read this much without a seek. */
  private static final long SEQUENTIAL_BYTES = 8L * Blocks.SIZE;

  private final Origin origin;
  private final Revalidator revalidator;
  private final Attacher attacher;
  private final Handles handles;
  private final Evictor evictor;
  private final Supply supply;

  public Fills(
      Origin origin,
      Revalidator revalidator,
      Attacher attacher,
      Handles handles,
      Evictor evictor,
      Supply supply) {
    this.origin = origin;
    this.revalidator = revalidator;
    this.attacher = attacher;
    this.handles = handles;
    this.evictor = evictor;
    this.supply = supply;
  }

  /**
   * Requests the range that the read needs, and its read-ahead. Requires the inode's lock. The caller then awaits the inode's fetch.
   *
   * @return the part of the read-ahead that may go into memory. It excludes what the cache will fetch later, which would otherwise be fetched twice
   */
  Range prepare(OpenFile handle, Range read, Range ahead) {
    Node node = handle.node();
    Observation known = node.known().last();
    if (known == null || !isFillable(handle)) {
      return ahead;
    }
    if (supply.keepsSingleCopies() && !node.known().isCurrent(known)) {
      observe(handle);
    }
    Copy copy = node.content().copy();
    long size = copy != null ? copy.base().size() : known.stat().size();
    if (wantsWhole(handle, size) && handle.cursor().tryWhole() && !attachWhole(handle, size)) {
      return ahead;
    }
    Fill fill = handle.visit().fill();
    Coverage coverage = copy == null ? null : copy.coverage();
    long unit =
        fill.kind() != Fill.Kind.EXACT
            ? fill.blockBytes()
            : coverage != null && coverage.isScattered() ? Blocks.SIZE : Blocks.PAGE;
    attachRange(handle, read.alignedTo(unit), size);
    Range near = ahead.within(Range.of(ahead.from(), evictor.roomAhead())).alignedTo(unit);
    attachRange(handle, near, size);
    boolean refused = handle.cursor().isRefused(read.from() / Coverage.sectionBytes(size));
    return refused ? ahead : ahead.within(near);
  }

  /** The parts of a range that are neither in the inode's copy nor being fetched. Requires the inode's lock. */
  static List<Range> missing(Node node, Range range) {
    Copy copy = node.content().attached();
    Fetch fetch = node.content().fetch();
    Coverage coverage = copy == null ? null : copy.coverage();
    if (range.isEmpty() || (copy != null && coverage == null)) {
      return List.of();
    }
    return fetch != null
        ? fetch.unasked(range)
        : coverage != null ? coverage.gaps(range) : List.of(range);
  }

  private static boolean isFillable(OpenFile handle) {
    Content content = handle.node().content();
    Copy copy = content.copy();
    return (copy == null ? handle.wantsAttach() : copy.isPartial()) && !content.hasWriters();
  }

  private boolean wantsWhole(OpenFile handle, long size) {
    return !supply.keepsSingleCopies()
        && switch (handle.visit().fill().kind()) {
          case WHOLE -> true;
          case AUTO -> size <= Attacher.SMALL_BYTES || handle.cursor().run() >= SEQUENTIAL_BYTES;
          case BLOCKS, EXACT -> false;
        };
  }

  /** Returns whether to continue with ranges, so that a file larger than the cache is partly cached. */
  private boolean attachWhole(OpenFile handle, long size) {
    try {
      withErrand(handle, errand -> attacher.attach(errand, false));
    } catch (NoRoom e) {
      if (size > Attacher.SMALL_BYTES || !e.isOutdone()) {
        return true;
      }
    } catch (ErrnoException e) {
      // Promise 7: the read goes to the origin, and gets the error there if the origin caused it.
    }
    handle.wantAttach(false);
    return false;
  }

  private void attachRange(OpenFile handle, Range range, long size) {
    Node node = handle.node();
    long unit = Coverage.sectionBytes(size);
    for (Range part : range.within(new Range(0, size)).cutAt(unit)) {
      long section = part.from() / unit;
      if (handle.cursor().isRefused(section) || !isFillable(handle)) {
        continue;
      }
      List<Range> pieces =
          missing(node, part).stream()
              .flatMap(gap -> gap.cutAt(Blocks.SIZE).stream())
              .filter(piece -> supply.mayKeep(node.id(), piece.block()))
              .toList();
      try {
        if (!pieces.isEmpty()) {
          withErrand(
              handle,
              errand -> {
                if (errand.observed().stat().size() == size) {
                  attacher.attachRanges(errand, section, pieces);
                  handle.wantAttach(false);
                }
              });
        }
      } catch (ErrnoException e) {
        handle.cursor().refuse(section);
      }
    }
  }

  /** Peer reads need a current version, and no attach refreshes it if this node is home to none of the blocks. */
  private void observe(OpenFile handle) {
    Node node = handle.node();
    try (Descriptor source = handles.originOf(handle)) {
      var _ = revalidator.accept(node, origin.observe(source, node::path), handle.opener());
    } catch (ErrnoException e) {
      // The read goes to the origin, and gets the error there.
    }
  }

  private interface Step {
    void run(Attacher.Errand errand) throws ErrnoException;
  }

  /** A new copy needs the version of the same open file that it is read from. */
  private void withErrand(OpenFile handle, Step step) throws ErrnoException {
    Node node = handle.node();
    try (Descriptor source = handles.originOf(handle)) {
      Observation observed =
          node.content().copy() != null
              ? requireNonNull(node.known().last())
              : revalidator.accept(node, origin.observe(source, node::path), handle.opener());
      step.run(new Attacher.Errand(node, source, observed, handle.opener(), handle.visit()));
    }
  }
}
