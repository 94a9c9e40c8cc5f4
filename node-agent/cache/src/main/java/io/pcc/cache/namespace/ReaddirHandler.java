package io.pcc.cache.namespace;

import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.inode.HandleTable;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.OpenDirectory;
import io.pcc.cache.offline.Offline;
import io.pcc.cache.offline.OfflineListings;
import io.pcc.cache.origin.OriginExecutor;
import io.pcc.fuse.Attributes;
import io.pcc.fuse.Entry;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.RemoteFile;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * Lists directories a page at a time: from the origin, or from the cached listing if that is still
 * valid.
 */
final class ReaddirHandler {
  /** Scanning this many files costs about as much as looking a sample up name by name. */
  private static final int MAX_FILES_FOR_SAMPLE = 256;

  /** One handle's listing state. Guarded by the monitor of the handle's reader. */
  private static final class Scan {
    ReaddirCache.@Nullable Recording recording;
    ReaddirCache.@Nullable Replay replay;
  }

  private final OriginExecutor originExecutor;
  private final HandleTable handleTable;
  private final Resolver resolver;
  private final ReaddirCache listingCache;
  private final SillyRenames sillyRenames;
  private final @Nullable OfflineListings offline;
  private final ReaddirPlusHeuristic heuristic;
  private final Map<Long, Scan> scans = new ConcurrentHashMap<>();

  ReaddirHandler(
      InodeTable inodes,
      Resolver resolver,
      ReaddirCache listingCache,
      SillyRenames sillyRenames,
      Offline offline) {
    this.resolver = resolver;
    this.listingCache = listingCache;
    this.sillyRenames = sillyRenames;
    originExecutor = inodes.origin().originExecutor();
    handleTable = inodes.handles();
    this.offline = offline.listings();
    heuristic = new ReaddirPlusHeuristic(inodes.clock());
  }

  long open(Inode inode, Credentials caller) throws ErrnoException {
    inode.lease().acquireLook();
    Credentials.Call<DirectoryReader> atOrigin =
        () -> {
          try (Descriptor directory = inode.openDirectory(caller);
              Descriptor opened = caller.call(() -> directory.reopen(O_RDONLY | O_DIRECTORY))) {
            inode.dropOriginClientCache(opened);
            return new DirectoryReader(opened.retain());
          }
        };
    Scan scan = new Scan();
    DirectoryReader reader;
    if (offline != null) {
      reader = offline.open(inode, atOrigin);
    } else if (listingCache.get(inode, caller) != null) {
      reader = DirectoryReader.unopened(inode.openDirectory(caller));
    } else {
      scan.recording = listingCache.record(inode, caller);
      reader = atOrigin.call();
    }
    long handle =
        handleTable.add(number -> new OpenDirectory(number, inode, caller, reader)).number();
    scans.put(handle, scan);
    return handle;
  }

  void read(
      OpenDirectory handle, Credentials caller, int thread, long offset, FileSystem.Listing listing)
      throws ErrnoException {
    ReaddirPlusHeuristic.Page kind =
        listing.wantsEntries()
            ? heuristic.next(thread, offset == 0)
            : ReaddirPlusHeuristic.Page.NAMES;
    AtomicInteger remaining =
        new AtomicInteger(
            kind == ReaddirPlusHeuristic.Page.SAMPLE
                ? ReaddirPlusHeuristic.SAMPLE_NAMES
                : Integer.MAX_VALUE);
    Predicate<DirectoryReader.Dirent> fits =
        dirent -> remaining.getAndDecrement() > 0 && listing.reserve(dirent.name());
    List<DirectoryReader.Dirent> page =
        offline == null
            ? pageOf(handle, offset, fits)
            : offline.from(handle, offset).stream().takeWhile(fits).toList();
    Map<BytePath, Entry> entries = new HashMap<>();
    if (kind != ReaddirPlusHeuristic.Page.NAMES && !page.isEmpty()) {
      // Attributes that a server's listing omitted cost one request per name, and may never be
      // needed.
      RemoteFile remote = handle.reader().directory().remote();
      List<BytePath> names =
          page.stream()
              .map(DirectoryReader.Dirent::name)
              .filter(name -> !name.isDotOrDotDot() && (remote == null || remote.isCached(name)))
              .distinct()
              .toList();
      int scanUpTo =
          kind == ReaddirPlusHeuristic.Page.SAMPLE ? MAX_FILES_FOR_SAMPLE : Integer.MAX_VALUE;
      entries.putAll(resolver.lookupAll(handle.inode(), names, scanUpTo, caller));
    }
    // The kernel increments the lookup count each time that it sees an entry.
    page.forEach(dirent -> listing.add(dirent, entries.remove(dirent.name())));
  }

  /** Records that a thread's lookup found this entry. */
  void lookedUp(int thread, Entry entry) {
    Attributes attributes = entry.attributes();
    if (attributes != null && !attributes.stat().isDirectory()) {
      heuristic.lookedUpFile(thread);
    }
  }

  void sync(OpenDirectory handle) throws ErrnoException {
    synchronized (handle.reader()) {
      openAtOrigin(handle);
    }
    handle.reader().directory().sync();
  }

  private List<DirectoryReader.Dirent> pageOf(
      OpenDirectory handle, long offset, Predicate<DirectoryReader.Dirent> fits)
      throws ErrnoException {
    // Two threads can share an fd, and the reader has only one position.
    synchronized (handle.reader()) {
      Scan scan = scans.computeIfAbsent(handle.number(), _ -> new Scan());
      if (offset == 0) {
        scan.replay = listingCache.get(handle.inode(), handle.opener());
      }
      List<DirectoryReader.Dirent> page =
          scan.replay == null ? null : scan.replay.page(offset, fits);
      if (page == null) {
        page = readOrigin(handle, offset, fits);
        if (scan.recording != null) {
          scan.recording.add(offset, page);
        }
      }
      return page;
    }
  }

  private List<DirectoryReader.Dirent> readOrigin(
      OpenDirectory handle, long offset, Predicate<DirectoryReader.Dirent> fits)
      throws ErrnoException {
    DirectoryReader reader = handle.reader();
    openAtOrigin(handle);
    reader.seek(offset);
    List<DirectoryReader.Dirent> page = new ArrayList<>();
    // Only the first entry reads the origin, so an error never loses entries that were already
    // counted.
    while (page.isEmpty() || reader.hasBuffered()) {
      DirectoryReader.Dirent dirent =
          reader.hasBuffered()
              ? reader.peek()
              : originExecutor
                  .list(() -> handle.opener().call(() -> Optional.ofNullable(reader.peek())))
                  .orElse(null);
      if (dirent == null) {
        break;
      }
      if (!sillyRenames.hides(dirent)) {
        if (!fits.test(dirent)) {
          break;
        }
        page.add(dirent);
      }
      reader.next();
    }
    return page;
  }

  /**
   * A handle that started from a cached listing is not yet open at the origin. Requires its
   * reader's monitor.
   */
  private static void openAtOrigin(OpenDirectory handle) throws ErrnoException {
    if (!handle.reader().isOpen()) {
      handle.opener().run(handle.reader()::open);
    }
  }

  void release(OpenDirectory handle) {
    if (offline != null) {
      offline.release(handle);
    }
    scans.remove(handle.number());
    handle.reader().close();
    handleTable.remove(handle);
  }
}
