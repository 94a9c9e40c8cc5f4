package io.pcc.cache.store;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * The ranges that an incomplete copy holds, and when each of its sections was last used. A section
 * is the unit of eviction for such a copy. Thread-safe.
 */
public final class Coverage {
  private static final long MIN_SECTION_BYTES = 4 << 20;
  private static final int MAX_SECTIONS = 4096;

  /** Past this many ranges, whole blocks are fetched, which bounds the map. */
  private static final int MAX_FINE_RANGES = 1 << 16;

  private final Range all;

  @GuardedBy("this")
  private final Ranges cached;

  private final long settledAt;
  private final long loadedAt;

  @GuardedBy("this")
  private final Map<Long, Long> usedAt = new HashMap<>();

  private final BlockHashes hashes = new BlockHashes();

  @GuardedBy("this")
  private final Ranges hashed = new Ranges();

  Coverage(long size, Ranges cached, long settledAt, long loadedAt) {
    this.loadedAt = loadedAt;
    this.all = new Range(0, size);
    this.cached = cached;
    this.settledAt = settledAt;
  }

  public static long sectionBytes(long size) {
    return Math.max(MIN_SECTION_BYTES, Long.highestOneBit(size / MAX_SECTIONS) << 1);
  }

  public Range all() {
    return all;
  }

  /** Until this monotonic time, the file could change without a change of version. */
  public long settledAt() {
    return settledAt;
  }

  public synchronized long bytes() {
    return cached.bytes();
  }

  public synchronized boolean isComplete() {
    return cached.covers(all);
  }

  public synchronized boolean isFragmented() {
    return cached.count() > MAX_FINE_RANGES;
  }

  public synchronized boolean covers(Range range) {
    return cached.covers(range.intersect(all));
  }

  public synchronized List<Range> gaps(Range range) {
    return cached.gaps(range.intersect(all));
  }

  /** Records that a range is in the copy. Returns whether the whole file now is. */
  public synchronized boolean add(Range range) {
    cached.add(range);
    return isComplete();
  }

  synchronized void touch(long offset, long nowMicros) {
    usedAt.put(offset / sectionBytes(all.to()), nowMicros);
  }

  public synchronized void putHash(long block, Hash hash) {
    hashes.put(block, hash);
    hashed.add(Range.of(Blocks.offset(block), Blocks.SIZE));
  }

  /** The blocks with no hash yet: those fetched in pieces, or by an earlier process. */
  public synchronized List<Range> unhashed() {
    return hashed.gaps(all);
  }

  /** Call once every block has its hash. */
  public BlockHashes hashes() {
    return hashes;
  }

  /** Returns null once the whole file is covered: the copy is then about to be marked complete. */
  public synchronized byte @Nullable [] encode() {
    return isComplete() ? null : cached.encode();
  }

  /**
   * Removes the least recently used sections, or random ones if {@code random}: a sixteenth at a
   * time, since each call costs a sync. Removes none if the whole file is covered.
   */
  synchronized List<Range> evictSections(long usedBefore, boolean random) {
    long unit = sectionBytes(all.to());
    List<Long> sections = new ArrayList<>();
    for (Range next = isComplete() ? null : cached.atOrAfter(0);
        next != null;
        next = cached.atOrAfter((sections.getLast() + 1) * unit)) {
      sections.add(Math.max(next.from() / unit, sections.isEmpty() ? 0 : sections.getLast() + 1));
    }
    if (random) {
      Collections.shuffle(sections);
    } else {
      sections.sort(
          Comparator.comparingLong(this::lastUseOf).thenComparing(Comparator.reverseOrder()));
    }
    List<Range> evicted =
        sections.stream()
            .filter(section -> lastUseOf(section) < usedBefore)
            .limit(Math.ceilDiv(sections.size(), 16))
            .flatMap(section -> cachedWithin(Range.of(section * unit, unit)).stream())
            .toList();
    evicted.forEach(cached::remove);
    return evicted;
  }

  private synchronized List<Range> cachedWithin(Range range) {
    return cached.intersect(range);
  }

  private synchronized long lastUseOf(Long section) {
    return usedAt.getOrDefault(section, loadedAt);
  }
}
