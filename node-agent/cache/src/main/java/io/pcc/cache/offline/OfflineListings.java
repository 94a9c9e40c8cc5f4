package io.pcc.cache.offline;

import static io.pcc.fuse.sys.Errno.EHOSTDOWN;

import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.OpenDirectory;
import io.pcc.cache.origin.Detours;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.store.Catalog;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/** Lists directories from the origin and caches each entry, or else replays the last complete listing. */
public final class OfflineListings {
  private static final int REPLAYED_AT_ONCE = 128;

  /** A longer listing isn't searched for a name. */
  private static final int MAX_SEARCHED = 10_000;

  /**
   * An open directory.
   *
   * @param edition changes whenever the entries may have changed
   * @param live false if the reader is only a placeholder for one at the origin
   */
  public record Opening(DirectoryReader reader, long edition, boolean live) {}

  private final Catalog catalog;
  private final Fallback fallback;
  private final Locator locator;
  private final Detours detours;
  private final Map<DirectoryReader, Opening> open = new ConcurrentHashMap<>();

  OfflineListings(Catalog catalog, Fallback fallback, Locator locator, Detours detours) {
    this.catalog = catalog;
    this.fallback = fallback;
    this.locator = locator;
    this.detours = detours;
  }

  public DirectoryReader open(Node node, Credentials.Call<DirectoryReader> origin)
      throws ErrnoException {
    Opening opening =
        fallback.ask(
            () -> {
              DirectoryReader reader = origin.call();
              try {
                // A directory in an object store has no version.
                long edition =
                    locator.isRemote()
                        ? System.nanoTime()
                        : locator.observe(reader.directory(), node).version().stamp();
                return new Opening(reader, edition, true);
              } catch (ErrnoException e) {
                reader.close();
                throw e;
              }
            },
            () -> {
              Long edition = catalog.latestEdition(node.id());
              return edition == null
                  ? null
                  : new Opening(new DirectoryReader(Descriptor.inMemory()), edition, false);
            },
            late -> late.reader.close());
    open.put(opening.reader, opening);
    return opening.reader;
  }

  /** Returns some entries from the offset on; none at the end. */
  public List<DirectoryReader.Item> from(OpenDirectory handle, long offset) throws ErrnoException {
    DirectoryReader reader = handle.reader();
    // A directory that an earlier agent opened gets its own generation.
    Opening opening =
        open.computeIfAbsent(reader, _ -> new Opening(reader, System.nanoTime(), true));
    FileId directory = handle.node().id();
    if (opening.live) {
      return fallback.ask(
          () -> readAndNote(handle, opening, offset),
          () ->
              offset == 0
                  ? replayFromStart(directory, opening)
                  : replay(directory, opening.edition, offset));
    }
    List<DirectoryReader.Item> items = replay(directory, opening.edition, offset);
    if (items == null) {
      throw new ErrnoException(EHOSTDOWN);
    }
    return items;
  }

  public void release(OpenDirectory handle) {
    open.remove(handle.reader());
  }

  /** Whether the last complete listing lacks a name. */
  boolean lacks(FileId directory, BytePath name) {
    Long edition = catalog.latestEdition(directory);
    long offset = 0;
    for (int left = MAX_SEARCHED; edition != null && left > 0; left--) {
      Optional<DirectoryReader.Item> item = catalog.item(directory, edition, offset);
      if (item == null || item.isEmpty() || item.get().name().equals(name)) {
        return item != null && item.isEmpty();
      }
      offset = item.get().next();
    }
    return false;
  }

  private List<DirectoryReader.Item> readAndNote(OpenDirectory handle, Opening opening, long offset)
      throws ErrnoException {
    List<DirectoryReader.Item> items;
    synchronized (opening.reader) {
      try (var _ = opening.reader.directory().retain()) {
        items = detours.list(() -> handle.opener().call(() -> opening.reader.peekFrom(offset)));
      }
    }
    long at = offset;
    for (DirectoryReader.Item item : items) {
      catalog.putItem(handle.node().id(), opening.edition, at, item);
      at = item.next();
    }
    if (items.isEmpty()) {
      catalog.putItem(handle.node().id(), opening.edition, at, null);
    }
    return items;
  }

  /** The origin has become unresponsive since the open, which sends no request to an object store: the reader switches to the last complete listing. */
  private @Nullable List<DirectoryReader.Item> replayFromStart(FileId directory, Opening opening) {
    Long latest = catalog.latestEdition(directory);
    if (latest == null || latest == opening.edition) {
      return replay(directory, opening.edition, 0);
    }
    List<DirectoryReader.Item> items = replay(directory, latest, 0);
    if (items != null) {
      open.replace(opening.reader, new Opening(opening.reader, latest, false));
    }
    return items;
  }

  private @Nullable List<DirectoryReader.Item> replay(FileId directory, long edition, long offset) {
    List<DirectoryReader.Item> items = new ArrayList<>();
    for (long at = offset; items.size() < REPLAYED_AT_ONCE; at = items.getLast().next()) {
      Optional<DirectoryReader.Item> item = catalog.item(directory, edition, at);
      if (item == null || item.isEmpty()) {
        return item == null && items.isEmpty() ? null : items;
      }
      items.add(item.get());
    }
    return items;
  }
}
