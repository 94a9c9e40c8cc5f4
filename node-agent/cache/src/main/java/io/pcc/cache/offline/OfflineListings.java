package io.pcc.cache.offline;

import static io.pcc.fuse.sys.Errno.EHOSTDOWN;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.OpenDirectory;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.store.MetadataStore;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/**
 * Lists directories from the origin and caches each entry, or else replays the last complete
 * listing.
 */
public final class OfflineListings {
  private static final int REPLAY_BATCH = 128;

  /** A longer listing isn't searched for a name. */
  private static final int MAX_SEARCHED = 10_000;

  /**
   * An open directory.
   *
   * @param generation changes whenever the entries may have changed
   * @param live false if the reader is only a placeholder for one at the origin
   */
  public record OpenListing(DirectoryReader reader, long generation, boolean live) {}

  private final MetadataStore metadataStore;
  private final Fallback fallback;
  private final Origin origin;
  private final Clock clock;
  private final Map<DirectoryReader, OpenListing> open = new ConcurrentHashMap<>();

  OfflineListings(MetadataStore metadataStore, Fallback fallback, Origin origin, Clock clock) {
    this.metadataStore = metadataStore;
    this.fallback = fallback;
    this.origin = origin;
    this.clock = clock;
  }

  public DirectoryReader open(Inode inode, Credentials.Call<DirectoryReader> atOrigin)
      throws ErrnoException {
    OpenListing openListing =
        fallback.call(
            () -> {
              DirectoryReader reader = atOrigin.call();
              try {
                // A directory in an object store has no version.
                long generation =
                    origin.isRemote()
                        ? clock.nanoTime()
                        : inode.observe(reader.directory()).version().stamp(clock);
                return new OpenListing(reader, generation, true);
              } catch (ErrnoException e) {
                reader.close();
                throw e;
              }
            },
            () -> {
              Long generation = metadataStore.latestGeneration(inode.id());
              return generation == null
                  ? null
                  : new OpenListing(new DirectoryReader(Descriptor.memfd()), generation, false);
            },
            late -> late.reader.close());
    open.put(openListing.reader, openListing);
    return openListing.reader;
  }

  /** Returns some entries from the offset on; none at the end. */
  public List<DirectoryReader.Dirent> from(OpenDirectory handle, long offset)
      throws ErrnoException {
    DirectoryReader reader = handle.reader();
    // A directory that an earlier agent opened gets its own generation.
    OpenListing openListing =
        open.computeIfAbsent(reader, _ -> new OpenListing(reader, clock.nanoTime(), true));
    FileId directory = handle.inode().id();
    if (openListing.live) {
      return fallback.call(
          () -> readAndCache(handle, openListing, offset),
          () ->
              offset == 0
                  ? replayFromStart(directory, openListing)
                  : replay(directory, openListing.generation, offset));
    }
    List<DirectoryReader.Dirent> dirents = replay(directory, openListing.generation, offset);
    if (dirents == null) {
      throw new ErrnoException(EHOSTDOWN);
    }
    return dirents;
  }

  public void release(OpenDirectory handle) {
    open.remove(handle.reader());
  }

  /** Whether the last complete listing lacks a name. */
  boolean lacks(FileId directory, BytePath name) {
    Long generation = metadataStore.latestGeneration(directory);
    long offset = 0;
    for (int left = MAX_SEARCHED; generation != null && left > 0; left--) {
      Optional<DirectoryReader.Dirent> dirent = metadataStore.entry(directory, generation, offset);
      if (dirent == null || dirent.isEmpty() || dirent.get().name().equals(name)) {
        return dirent != null && dirent.isEmpty();
      }
      offset = dirent.get().next();
    }
    return false;
  }

  private List<DirectoryReader.Dirent> readAndCache(
      OpenDirectory handle, OpenListing openListing, long offset) throws ErrnoException {
    List<DirectoryReader.Dirent> dirents;
    synchronized (openListing.reader) {
      try (var _ = openListing.reader.directory().retain()) {
        dirents =
            origin
                .originExecutor()
                .list(() -> handle.opener().call(() -> openListing.reader.peekFrom(offset)));
      }
    }
    long at = offset;
    for (DirectoryReader.Dirent dirent : dirents) {
      metadataStore.putEntry(handle.inode().id(), openListing.generation, at, dirent);
      at = dirent.next();
    }
    if (dirents.isEmpty()) {
      metadataStore.putEntry(handle.inode().id(), openListing.generation, at, null);
    }
    return dirents;
  }

  /**
   * The origin has become unresponsive since the open, which sends no request to an object store:
   * the reader switches to the last complete listing.
   */
  private @Nullable List<DirectoryReader.Dirent> replayFromStart(
      FileId directory, OpenListing openListing) {
    Long latest = metadataStore.latestGeneration(directory);
    if (latest == null || latest == openListing.generation) {
      return replay(directory, openListing.generation, 0);
    }
    List<DirectoryReader.Dirent> dirents = replay(directory, latest, 0);
    if (dirents != null) {
      open.replace(openListing.reader, new OpenListing(openListing.reader, latest, false));
    }
    return dirents;
  }

  private @Nullable List<DirectoryReader.Dirent> replay(
      FileId directory, long generation, long offset) {
    List<DirectoryReader.Dirent> dirents = new ArrayList<>();
    for (long at = offset; dirents.size() < REPLAY_BATCH; at = dirents.getLast().next()) {
      Optional<DirectoryReader.Dirent> dirent = metadataStore.entry(directory, generation, at);
      if (dirent == null || dirent.isEmpty()) {
        return dirent == null && dirents.isEmpty() ? null : dirents;
      }
      dirents.add(dirent.get());
    }
    return dirents;
  }
}
