package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.coherence.Resolver;
import io.pcc.cache.node.HandleTable;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.node.OpenDirectory;
import io.pcc.cache.origin.Detours;
import io.pcc.fuse.Entry;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** Lists directories from the origin, a page at a time. */
public final class Listings {
  private final Detours detours;
  private final HandleTable handles;
  private final NodeLeases leases;
  private final Locator locator;
  private final Resolver resolver;

  public Listings(
      Detours detours, HandleTable handles, NodeLeases leases, Locator locator, Resolver resolver) {
    this.detours = detours;
    this.handles = handles;
    this.leases = leases;
    this.locator = locator;
    this.resolver = resolver;
  }

  long open(Node node, Credentials who) throws ErrnoException {
    leases.look(node);
    try (Descriptor directory = locator.directory(node, who)) {
      DirectoryReader reader =
          new DirectoryReader(who.call(() -> directory.reopen(O_RDONLY | O_DIRECTORY)));
      return handles.add(number -> new OpenDirectory(number, node, who, reader)).number();
    }
  }

  void read(OpenDirectory handle, Credentials who, long offset, FileSystem.Listing listing)
      throws ErrnoException {
    DirectoryReader reader = handle.reader();
    // Two threads can share a descriptor, and the reader has one position.
    synchronized (reader) {
      reader.seek(offset);
      List<DirectoryReader.Item> page = new ArrayList<>();
      // Only the first entry reads the origin, so an error never strands entries that were counted.
      for (DirectoryReader.Item item =
              detours
                  .list(() -> handle.opener().call(() -> Optional.ofNullable(reader.peek())))
                  .orElse(null);
          item != null && listing.reserve(item.name());
          item = reader.hasBuffered() ? reader.peek() : null) {
        page.add(item);
        reader.next();
      }
      Map<BytePath, Entry> entries =
          listing.wantsEntries()
              ? resolver.lookupAll(
                  handle.node(),
                  page.stream()
                      .map(DirectoryReader.Item::name)
                      .filter(name -> !name.isDots())
                      .distinct()
                      .toList(),
                  who)
              : new HashMap<>();
      // The kernel counts an entry each time that it sees it.
      page.forEach(item -> listing.add(item, entries.remove(item.name())));
    }
  }

  void release(OpenDirectory handle) {
    handle.reader().close();
    handles.remove(handle);
  }
}
