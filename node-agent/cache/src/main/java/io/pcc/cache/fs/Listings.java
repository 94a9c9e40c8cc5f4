package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.coherence.KnownListings;
import io.pcc.cache.coherence.Resolver;
import io.pcc.cache.node.HandleTable;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.node.OpenDirectory;
import io.pcc.cache.offline.Offline;
import io.pcc.cache.offline.OfflineListings;
import io.pcc.cache.origin.Detours;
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

/** Lists directories a page at a time: from the origin, or from the cached listing if that is still valid. */
public final class Listings {
  /** One handle's listing state. Guarded by the monitor of the handle's reader. */
  private static final class Pass {
    KnownListings.@Nullable Recording recording;
    KnownListings.@Nullable Replay replay;
  }

  private final Detours detours;
  private final HandleTable handles;
  private final NodeLeases leases;
  private final Locator locator;
  private final Resolver resolver;
  private final KnownListings known;
  private final SillyRenames sillyRenames;
  private final @Nullable OfflineListings offline;
  private final ListingHabits habits = new ListingHabits();
  private final Map<Long, Pass> passes = new ConcurrentHashMap<>();

  public Listings(
      Detours detours,
      HandleTable handles,
      NodeLeases leases,
      Locator locator,
      Resolver resolver,
      KnownListings known,
      SillyRenames sillyRenames,
      Offline offline) {
    this.detours = detours;
    this.handles = handles;
    this.leases = leases;
    this.locator = locator;
    this.resolver = resolver;
    this.known = known;
    this.sillyRenames = sillyRenames;
    this.offline = offline.listings();
  }

  long open(Node node, Credentials who) throws ErrnoException {
    leases.look(node);
    Credentials.Call<DirectoryReader> atOrigin =
        () -> {
          try (Descriptor directory = locator.directory(node, who)) {
            return new DirectoryReader(who.call(() -> directory.reopen(O_RDONLY | O_DIRECTORY)));
          }
        };
    Pass pass = new Pass();
    DirectoryReader reader;
    if (offline != null) {
      reader = offline.open(node, atOrigin);
    } else if (known.of(node, who) != null) {
      reader = DirectoryReader.unopened(locator.directory(node, who));
    } else {
      pass.recording = known.record(node, who);
      reader = atOrigin.call();
    }
    long handle = handles.add(number -> new OpenDirectory(number, node, who, reader)).number();
    passes.put(handle, pass);
    return handle;
  }

  void read(
      OpenDirectory handle, Credentials who, int thread, long offset, FileSystem.Listing listing)
      throws ErrnoException {
    ListingHabits.Page kind =
        listing.wantsEntries() ? habits.next(thread, offset == 0) : ListingHabits.Page.NAMES;
    AtomicInteger left =
        new AtomicInteger(
            kind == ListingHabits.Page.SAMPLE ? ListingHabits.SAMPLE_NAMES : Integer.MAX_VALUE);
    Predicate<DirectoryReader.Item> fits =
        item -> left.getAndDecrement() > 0 && listing.reserve(item.name());
    List<DirectoryReader.Item> page =
        offline == null
            ? pageOf(handle, offset, fits)
            : offline.from(handle, offset).stream().takeWhile(fits).toList();
    Map<BytePath, Entry> entries = new HashMap<>();
    if (kind != ListingHabits.Page.NAMES && !page.isEmpty()) {
      // Attributes that a server's listing omitted cost one request per name, and may never be needed.
      RemoteFile remote = handle.reader().directory().remote();
      List<BytePath> names =
          page.stream()
              .map(DirectoryReader.Item::name)
              .filter(name -> !name.isDots() && (remote == null || remote.knows(name)))
              .distinct()
              .toList();
      entries.putAll(resolver.lookupAll(handle.node(), names, who));
    }
    // The kernel increments the lookup count each time that it sees an entry.
    page.forEach(item -> listing.add(item, entries.remove(item.name())));
  }

  /** Records that a thread's lookup found this entry. */
  void lookedUp(int thread, Entry entry) {
    Attributes attributes = entry.attributes();
    if (attributes != null && !attributes.stat().isDirectory()) {
      habits.lookedUpFile(thread);
    }
  }

  void sync(OpenDirectory handle) throws ErrnoException {
    synchronized (handle.reader()) {
      openAtOrigin(handle);
    }
    handle.reader().directory().sync();
  }

  private List<DirectoryReader.Item> pageOf(
      OpenDirectory handle, long offset, Predicate<DirectoryReader.Item> fits)
      throws ErrnoException {
    // Two threads can share an fd, and the reader has only one position.
    synchronized (handle.reader()) {
      Pass pass = passes.computeIfAbsent(handle.number(), _ -> new Pass());
      if (offset == 0) {
        pass.replay = known.of(handle.node(), handle.opener());
      }
      List<DirectoryReader.Item> page = pass.replay == null ? null : pass.replay.page(offset, fits);
      if (page == null) {
        page = readOrigin(handle, offset, fits);
        if (pass.recording != null) {
          pass.recording.add(offset, page);
        }
      }
      return page;
    }
  }

  private List<DirectoryReader.Item> readOrigin(
      OpenDirectory handle, long offset, Predicate<DirectoryReader.Item> fits)
      throws ErrnoException {
    DirectoryReader reader = handle.reader();
    openAtOrigin(handle);
    reader.seek(offset);
    List<DirectoryReader.Item> page = new ArrayList<>();
    // Only the first entry reads the origin, so an error never loses entries that were already counted.
    while (page.isEmpty() || reader.hasBuffered()) {
      DirectoryReader.Item item =
          reader.hasBuffered()
              ? reader.peek()
              : detours
                  .list(() -> handle.opener().call(() -> Optional.ofNullable(reader.peek())))
                  .orElse(null);
      if (item == null) {
        break;
      }
      if (!sillyRenames.hides(item)) {
        if (!fits.test(item)) {
          break;
        }
        page.add(item);
      }
      reader.next();
    }
    return page;
  }

  /** A handle that started from a cached listing is not yet open at the origin. Requires its reader's monitor. */
  private static void openAtOrigin(OpenDirectory handle) throws ErrnoException {
    if (!handle.reader().isOpen()) {
      handle.opener().run(handle.reader()::open);
    }
  }

  void release(OpenDirectory handle) {
    if (offline != null) {
      offline.release(handle);
    }
    passes.remove(handle.number());
    handle.reader().close();
    handles.remove(handle);
  }
}
