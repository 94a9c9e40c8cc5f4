package io.pcc.cache.fs;

import io.pcc.cache.fetch.ReadAhead;
import io.pcc.cache.fetch.Supply;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.node.OpenFile;
import io.pcc.cache.node.Rules;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.origin.Version;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Range;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import java.util.List;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/** Reads data that the cache doesn't have and won't admit: from the read-ahead buffers, a peer or the origin. */
public final class Misses {
  private final NodeLeases leases;
  private final Rules rules;
  private final Handles handles;
  private final Supply supply;
  private final ReadAhead readAhead;
  private final Counters counters;

  public Misses(
      NodeLeases leases,
      Rules rules,
      Handles handles,
      Supply supply,
      ReadAhead readAhead,
      Counters counters) {
    this.leases = leases;
    this.rules = rules;
    this.handles = handles;
    this.supply = supply;
    this.readAhead = readAhead;
    this.counters = counters;
  }

  /** Requires the inode's lock. */
  void readAhead(OpenFile handle, Range ahead) {
    Node node = handle.node();
    Version version = ahead.isEmpty() ? null : steadyVersion(node);
    List<Range> missing =
        version == null
            ? List.of()
            : Fills.missing(node, ahead.within(new Range(0, version.size())));
    try (Descriptor file = missing.isEmpty() ? null : handle.origin()) {
      if (version != null && file != null) {
        readAhead.start(node.id(), version, sourceOf(handle, file, version), missing);
      }
    }
  }

  int read(OpenFile handle, long offset, MemorySegment into, BooleanSupplier gaveUp)
      throws ErrnoException {
    Version version = steadyVersion(handle.node());
    try (Descriptor file = handles.originOf(handle)) {
      if (version == null) {
        return supply.read(new Supply.Source(file, null), offset, into);
      }
      Range wanted = Range.of(offset, into.byteSize()).within(new Range(0, version.size()));
      int count = 0;
      for (Range piece : wanted.cutAt(Blocks.SIZE)) {
        MemorySegment room = into.asSlice(count, piece.length());
        if (!readAhead.read(handle.node().id(), version, piece.from(), room, gaveUp)) {
          break;
        }
        counters.add(Counter.READ_AHEAD_HIT_BYTES, piece.length());
        count += (int) piece.length();
      }
      return count == wanted.length()
          ? count
          : count
              + supply.read(
                  sourceOf(handle, file, version),
                  offset + count,
                  into.asSlice(count, wanted.length() - count));
    }
  }

  /** A peer caches what it is asked for, so a file that no rule caches is never read from a peer. */
  private Supply.Source sourceOf(OpenFile handle, Descriptor file, Version version) {
    Node node = handle.node();
    return handle.visit().isCacheable()
        ? supply.sourceOf(file, node.id(), node.path(), version)
        : new Supply.Source(file, null);
  }

  /** The version that identifies the file's data, as a copy's base would; null if there is none, or none is needed. */
  private @Nullable Version steadyVersion(Node node) {
    Observation last = node.known().last();
    return supply.isDistant()
            && last != null
            && last.settled()
            && node.known().isCurrent(last)
            && leases.holds(node)
            && !rules.bypasses(node)
            && node.handles().stream().noneMatch(OpenFile::writes)
        ? last.version()
        : null;
  }
}
