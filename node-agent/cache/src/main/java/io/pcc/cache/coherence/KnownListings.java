package io.pcc.cache.coherence;

import static java.util.Objects.requireNonNull;

import com.github.benmanes.caffeine.cache.Caffeine;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.origin.IdScheme;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.origin.Version;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Caches complete directory listings, each for the user who read it, and revalidates them. */
public final class KnownListings {
  /** Conflict files appear without notice to any node, so listings are revalidated this often even if outsiders are ruled out. */
  private static final Duration LONGEST_TRUST = Duration.ofSeconds(3);

  private static final int MAX_NAMES = 1 << 17;
  private static final int MAX_NAMES_OF_ONE = 1 << 15;

  /** Uses the nodeid, so that the key keeps no inode alive. */
  private record Key(long directory, Credentials reader) {}

  /**
   * @param trueAt on {@link System#nanoTime}
   * @param version the directory's version, if any change to its entries is sure to change it
   */
  private record Listing(
      List<DirectoryReader.Item> items, long trueAt, @Nullable Version version) {}

  private final Map<Key, Listing> known =
      Caffeine.newBuilder()
          .maximumWeight(MAX_NAMES)
          .weigher((Key _, Listing listing) -> listing.items.size() + 4)
          .expireAfterAccess(Duration.ofMinutes(10))
          .executor(Runnable::run)
          .<Key, Listing>build()
          .asMap();
  private final long window;
  private final IdScheme scheme;
  private final NodeLeases leases;
  private final Locator locator;

  public KnownListings(Duration revalidate, IdScheme scheme, NodeLeases leases, Locator locator) {
    // The object store client caches listings itself.
    this.window =
        scheme == IdScheme.OBJECT ? 0 : Math.min(revalidate.toNanos(), LONGEST_TRUST.toNanos());
    this.scheme = scheme;
    this.leases = leases;
    this.locator = locator;
  }

  /** Returns the cached listing, or null on a cache miss. May stat the directory at the origin. */
  public @Nullable Replay of(Node directory, Credentials who) {
    Key key = new Key(directory.number(), who);
    Listing listing = known.get(key);
    if (listing == null || isRecent(directory, listing.trueAt)) {
      return listing == null ? null : new Replay(listing.items);
    }
    Observation now = listing.version == null ? null : observe(directory, who);
    if (now == null || !now.version().equals(listing.version)) {
      known.remove(key, listing);
      return null;
    }
    known.put(key, new Listing(listing.items, now.askedAt(), listing.version));
    return new Replay(listing.items);
  }

  /** Call before the directory is opened at the origin. */
  public Recording record(Node directory, Credentials who) {
    Observation last = directory.known().last();
    // An origin that synthesizes inode numbers may also synthesize a directory's timestamps.
    boolean versioned = last != null && last.settled() && scheme != IdScheme.PATH;
    return new Recording(
        new Key(directory.number(), who), versioned ? requireNonNull(last).version() : null);
  }

  private boolean isRecent(Node directory, long time) {
    return System.nanoTime() - time < window
        && directory.known().isUnchangedSince(time)
        && leases.cacheableFor(directory, time) > 0;
  }

  private @Nullable Observation observe(Node directory, Credentials who) {
    Observation last = directory.known().last();
    try {
      return last != null && isRecent(directory, last.askedAt())
          ? last
          : locator.observe(directory, who);
    } catch (ErrnoException e) {
      return null; // the readdir will report the error
    }
  }

  /** One read of a directory, which is cached if it runs from start to end without a seek. Not thread-safe. */
  public final class Recording {
    private final Key key;
    private final @Nullable Version version;
    private final long begunAt = System.nanoTime();
    private @Nullable List<DirectoryReader.Item> items = window == 0 ? null : new ArrayList<>();

    private Recording(Key key, @Nullable Version version) {
      this.key = key;
      this.version = version;
    }

    /** An empty page marks the end. */
    public void add(long offset, List<DirectoryReader.Item> page) {
      List<DirectoryReader.Item> sofar = items;
      if (sofar == null) {
        return;
      }
      int at = indexOf(sofar, offset, sofar.size());
      if (at < 0 || (offset == 0 && !sofar.isEmpty()) || at + page.size() > MAX_NAMES_OF_ONE) {
        items = null;
      } else if (page.isEmpty()) {
        known.put(key, new Listing(List.copyOf(sofar.subList(0, at)), begunAt, version));
        items = null;
      } else {
        // The kernel requests again the entries that didn't fit in its caller's buffer.
        sofar.subList(at, sofar.size()).clear();
        sofar.addAll(page);
      }
    }
  }

  /** One pass through a cached listing. Not thread-safe. */
  public static final class Replay {
    private final List<DirectoryReader.Item> items;
    private int position;

    private Replay(List<DirectoryReader.Item> items) {
      this.items = items;
    }

    /** Returns as many entries from the offset on as fit, or null if the offset isn't in this listing. */
    public @Nullable List<DirectoryReader.Item> page(
        long offset, Predicate<DirectoryReader.Item> fits) {
      int at = indexOf(items, offset, position);
      if (at < 0) {
        return null;
      }
      List<DirectoryReader.Item> page =
          items.subList(at, items.size()).stream().takeWhile(fits).toList();
      position = at + page.size();
      return page;
    }
  }

  /** Returns the index of the entry at an offset, or a negative number if no entry leads to that offset. Searches backwards from the end of the last page, where the next page nearly always begins. */
  private static int indexOf(List<DirectoryReader.Item> items, long offset, int lastEnd) {
    if (offset == 0) {
      return 0;
    }
    for (int back = 1; back <= items.size(); back++) {
      int before = Math.floorMod(lastEnd - back, items.size());
      if (items.get(before).next() == offset) {
        return before + 1;
      }
    }
    return -1;
  }
}
