package io.pcc.cache.ledger;

import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_RDWR;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.report.Warnings;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.Function;

/**
 * Two tables of fixed slots. Each change is one write within one page, made before the kernel hears
 * of it, so a killed process leaves no torn entry. Nothing is synced: the tables end with the
 * mount.
 */
public final class Ledger implements AutoCloseable {
  /** A node that the kernel knows, by its latest name. The root's parent is 0. */
  public record NodeEntry(
      long number, long lookups, long parent, int type, FileId id, BytePath name) {}

  /** An open file or directory. The backing id is 0 unless it has passthrough. */
  public record HandleEntry(long number, long node, int flags, int backingId, int uid, int gid) {}

  private static final BytePath NODES = BytePath.of("nodes.1");
  private static final BytePath LONG_NAMES = BytePath.of("names.1");
  private static final BytePath HANDLES = BytePath.of("handles.1");
  private static final int NODE_BYTES = 128;
  private static final int SHORT_NAME_BYTES = NODE_BYTES - 48;
  private static final int LONG_NAME_BYTES = 1024;
  private static final int HANDLE_BYTES = 32;

  private final Descriptor nodes;
  private final Descriptor longNames;
  private final Descriptor handles;
  private final Warnings warnings;

  /** Opens the tables in a directory, as they are; missing ones start empty. */
  public Ledger(Descriptor directory, Warnings warnings) throws ErrnoException {
    this.nodes = Entries.open(directory, NODES, O_CREAT | O_RDWR).closeWhenUnreachable();
    this.longNames = Entries.open(directory, LONG_NAMES, O_CREAT | O_RDWR).closeWhenUnreachable();
    this.handles = Entries.open(directory, HANDLES, O_CREAT | O_RDWR).closeWhenUnreachable();
    this.warnings = warnings;
  }

  public void put(NodeEntry node) {
    int slot = Slots.slotOf(node.number);
    byte[] name = node.name.bytes();
    ByteBuffer entry =
        ByteBuffer.allocate(NODE_BYTES)
            .putLong(node.number)
            .putLong(node.lookups)
            .putLong(node.parent);
    entry.putLong(node.id.high()).putLong(node.id.low()).putInt(node.type).putInt(name.length);
    if (name.length <= SHORT_NAME_BYTES) {
      entry.put(name);
    } else {
      write(longNames, slot, Arrays.copyOf(name, LONG_NAME_BYTES));
    }
    write(nodes, slot, entry.array());
  }

  public void removeNode(long number) {
    write(nodes, Slots.slotOf(number), new byte[NODE_BYTES]);
  }

  public void put(HandleEntry handle) {
    ByteBuffer entry =
        ByteBuffer.allocate(HANDLE_BYTES).putLong(handle.number).putLong(handle.node);
    entry.putInt(handle.flags).putInt(handle.backingId).putInt(handle.uid).putInt(handle.gid);
    write(handles, Slots.slotOf(handle.number), entry.array());
  }

  public void removeHandle(long number) {
    write(handles, Slots.slotOf(number), new byte[HANDLE_BYTES]);
  }

  public List<NodeEntry> nodes() throws ErrnoException {
    byte[] names = longNames.readAll();
    return entries(
        nodes,
        NODE_BYTES,
        entry -> {
          long number = entry.getLong();
          long lookups = entry.getLong();
          long parent = entry.getLong();
          FileId id = new FileId(entry.getLong(), entry.getLong());
          int type = entry.getInt();
          byte[] name = new byte[entry.getInt()];
          (name.length <= SHORT_NAME_BYTES
                  ? entry
                  : ByteBuffer.wrap(names, Slots.slotOf(number) * LONG_NAME_BYTES, LONG_NAME_BYTES))
              .get(name);
          return new NodeEntry(number, lookups, parent, type, id, BytePath.of(name));
        });
  }

  public List<HandleEntry> handles() throws ErrnoException {
    return entries(
        handles,
        HANDLE_BYTES,
        entry ->
            new HandleEntry(
                entry.getLong(),
                entry.getLong(),
                entry.getInt(),
                entry.getInt(),
                entry.getInt(),
                entry.getInt()));
  }

  @Override
  public void close() {
    nodes.close();
    longNames.close();
    handles.close();
  }

  private static <T> List<T> entries(Descriptor table, int size, Function<ByteBuffer, T> decode)
      throws ErrnoException {
    ByteBuffer all = ByteBuffer.wrap(table.readAll());
    List<T> entries = new ArrayList<>();
    for (int at = 0; at + size <= all.limit(); at += size) {
      if (all.getLong(at) != 0) {
        entries.add(decode.apply(all.slice(at, size)));
      }
    }
    return entries;
  }

  private void write(Descriptor table, int slot, byte[] entry) {
    try {
      table.write(entry, (long) slot * entry.length);
    } catch (ErrnoException e) {
      warnings.raise(
          Warnings.Topic.TABLES, "cannot keep the tables of nodes and handles: " + e.getMessage());
    }
  }
}
