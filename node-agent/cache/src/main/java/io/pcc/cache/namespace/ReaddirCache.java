package io.pcc.cache.namespace;

import static java.util.Objects.requireNonNull;

import com.github.benmanes.caffeine.cache.Caffeine;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.origin.IdScheme;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.origin.Version;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Caches complete directory listings, each for the user who read it, and revalidates them. */
final class ReaddirCache {
  /**
   * Conflict files appear without notice to any node, so listings are revalidated this often even
   * if outsiders are ruled out.
   */
  private static final Duration MAX_TTL = Duration.ofSeconds(3);

  private static final int MAX_NAMES = 1 << 17;
  private static final int MAX_NAMES_PER_LISTING = 1 << 15;

  /** Uses the nodeid, so that the key keeps no inode alive. */
  private record Key(long directory, Credentials reader) {}

  /**
   * @param validAt on {@link Clock#nanoTime}
   * @param version the directory's version, if any change to its entries is sure to change it
   */
  private record Listing(
      List<DirectoryReader.Dirent> dirents, long validAt, @Nullable Version version) {}

  private final Map<Key, Listing> listings;
  private final IdScheme scheme;
  private final Clock clock;

  ReaddirCache(IdScheme scheme, Clock clock) {
    this.scheme = scheme;
    this.clock = clock;
    listings =
        Caffeine.newBuilder()
            .maximumWeight(MAX_NAMES)
            .weigher((Key _, Listing listing) -> listing.dirents.size() + 4)
            .expireAfterAccess(Duration.ofMinutes(10))
            .ticker(clock::nanoTime)
            .executor(Runnable::run)
            .<Key, Listing>build()
            .asMap();
  }

  /** Returns the cached listing, or null on a cache miss. May stat the directory at the origin. */
  @Nullable Replay get(Inode directory, Credentials caller) {
    Key key = new Key(directory.nodeId(), caller);
    Listing listing = listings.get(key);
    if (listing == null || isRecent(directory, listing.validAt)) {
      return listing == null ? null : new Replay(listing.dirents);
    }
    OriginStat now = listing.version == null ? null : observe(directory, caller);
    if (now == null || !now.version().equals(listing.version)) {
      listings.remove(key, listing);
      return null;
    }
    listings.put(key, new Listing(listing.dirents, now.requestedAt(), listing.version));
    return new Replay(listing.dirents);
  }

  /** Call before the directory is opened at the origin. */
  Recording record(Inode directory, Credentials caller) {
    OriginStat last = directory.attributeCache().last();
    // An origin that synthesizes inode numbers may also synthesize a directory's timestamps.
    boolean versioned = last != null && last.settled() && scheme != IdScheme.PATH;
    return new Recording(
        new Key(directory.nodeId(), caller),
        versioned ? requireNonNull(last).version() : null,
        ttlOf(directory) > 0);
  }

  /** The object store client caches listings itself. */
  private long ttlOf(Inode directory) {
    return scheme == IdScheme.OBJECT ? 0 : Math.min(directory.ttl(), MAX_TTL.toNanos());
  }

  private boolean isRecent(Inode directory, long time) {
    return clock.nanoTime() - time < ttlOf(directory)
        && !directory.attributeCache().hasExpiredSince(time)
        && directory.attributeCache().isUnchangedSince(time)
        && directory.lease().cacheableFor(time) > 0;
  }

  private @Nullable OriginStat observe(Inode directory, Credentials caller) {
    OriginStat last = directory.attributeCache().last();
    try {
      return last != null && isRecent(directory, last.requestedAt())
          ? last
          : directory.observe(caller);
    } catch (ErrnoException e) {
      return null; // the readdir will report the error
    }
  }

  /**
   * One read of a directory, which is cached if it runs from start to end without a seek. Not
   * thread-safe.
   */
  final class Recording {
    private final Key key;
    private final @Nullable Version version;
    private final long startedAt = clock.nanoTime();
    private @Nullable List<DirectoryReader.Dirent> dirents;

    private Recording(Key key, @Nullable Version version, boolean cacheable) {
      dirents = cacheable ? new ArrayList<>() : null;
      this.key = key;
      this.version = version;
    }

    /** An empty page marks the end. */
    public void add(long offset, List<DirectoryReader.Dirent> page) {
      List<DirectoryReader.Dirent> recorded = dirents;
      if (recorded == null) {
        return;
      }
      int at = indexOf(recorded, offset, recorded.size());
      if (at < 0
          || (offset == 0 && !recorded.isEmpty())
          || at + page.size() > MAX_NAMES_PER_LISTING) {
        dirents = null;
      } else if (page.isEmpty()) {
        listings.put(key, new Listing(List.copyOf(recorded.subList(0, at)), startedAt, version));
        dirents = null;
      } else {
        // The kernel requests again the entries that didn't fit in its caller's buffer.
        recorded.subList(at, recorded.size()).clear();
        recorded.addAll(page);
      }
    }
  }

  /** One pass through a cached listing. Not thread-safe. */
  static final class Replay {
    private final List<DirectoryReader.Dirent> dirents;
    private int position;

    private Replay(List<DirectoryReader.Dirent> dirents) {
      this.dirents = dirents;
    }

    /**
     * Returns as many entries from the offset on as fit, or null if the offset isn't in this
     * listing.
     */
    public @Nullable List<DirectoryReader.Dirent> page(
        long offset, Predicate<DirectoryReader.Dirent> fits) {
      int at = indexOf(dirents, offset, position);
      if (at < 0) {
        return null;
      }
      List<DirectoryReader.Dirent> page =
          dirents.subList(at, dirents.size()).stream().takeWhile(fits).toList();
      position = at + page.size();
      return page;
    }
  }

  /**
   * Returns the index of the entry at an offset, or a negative number if no entry leads to that
   * offset. Searches backwards from the end of the last page, where the next page nearly always
   * begins.
   */
  private static int indexOf(List<DirectoryReader.Dirent> dirents, long offset, int lastEnd) {
    if (offset == 0) {
      return 0;
    }
    for (int back = 1; back <= dirents.size(); back++) {
      int before = Math.floorMod(lastEnd - back, dirents.size());
      if (dirents.get(before).next() == offset) {
        return before + 1;
      }
    }
    return -1;
  }
}
