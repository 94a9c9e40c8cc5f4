package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.lease.LeaseMode;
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
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Lists directories from the origin, a page at a time. */
public final class Listings {
  private final Detours detours;
  private final HandleTable handles;
  private final NodeLeases leases;
  private final Locator locator;
  private final Revalidator revalidator;

  public Listings(
      Detours detours,
      HandleTable handles,
      NodeLeases leases,
      Locator locator,
      Revalidator revalidator) {
    this.detours = detours;
    this.handles = handles;
    this.leases = leases;
    this.locator = locator;
    this.revalidator = revalidator;
  }

  long open(Node node, Credentials who) throws ErrnoException {
    leases.require(node, LeaseMode.READ);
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
      // Only the first entry reads the origin, so an error never strands entries that were counted.
      for (DirectoryReader.Item item =
              detours
                  .list(() -> handle.opener().call(() -> Optional.ofNullable(reader.peek())))
                  .orElse(null);
          item != null && listing.hasRoomFor(item.name());
          item = reader.hasBuffered() ? reader.peek() : null) {
        listing.add(
            item,
            listing.wantsEntries() && !item.name().isDots()
                ? entry(handle.node(), item.name(), who)
                : null);
        reader.next();
      }
    }
  }

  void release(OpenDirectory handle) {
    handle.reader().close();
    handles.remove(handle);
  }

  /** A name that can't be looked up is still listed; the kernel asks about it when it needs to. */
  private @Nullable Entry entry(Node directory, BytePath name, Credentials who) {
    try {
      return revalidator.lookup(new Node.Name(directory, name), who);
    } catch (ErrnoException e) {
      return null;
    }
  }
}
