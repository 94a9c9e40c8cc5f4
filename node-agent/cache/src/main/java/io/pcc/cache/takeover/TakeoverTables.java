package io.pcc.cache.takeover;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.report.Warnings;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.stream.IntStream;

/**
 * What the next agent must know about the kernel's inodes, handles and backing files: tables of
 * fixed-size slots, in the keeper's memory. Each update is one write within one page, made before
 * the kernel learns of the change, so a killed process leaves no torn entry.
 */
public final class TakeoverTables {
  /**
   * Whether an inode still represents its file id, and what it is used for if not. The table stores
   * the constant's first letter.
   */
  public enum InodeState {
    CURRENT,
    RETIRED,
    /** Serves only existing readers. */
    SET_ASIDE,
    /** Holds the dirty copy of that file id. */
    ORPHANED
  }

  /** An inode that the kernel knows, under its latest name. The root's parent is 0. */
  public record InodeEntry(
      long nodeId,
      long lookups,
      long parent,
      int type,
      InodeState state,
      FileId id,
      BytePath name) {}

  /**
   * An open file or directory, and the request that opened it. The backing id is 0 unless the
   * handle uses passthrough.
   */
  public record HandleEntry(
      long number, long nodeId, long request, int flags, int backingId, Credentials opener) {}

  private static final int INODE_BYTES = 128;
  private static final int SHORT_NAME_BYTES = INODE_BYTES - 48;
  private static final int LONG_NAME_BYTES = 1024;
  private static final int HANDLE_BYTES = 512;
  private static final int MAX_GROUPS = (HANDLE_BYTES - 44) / Integer.BYTES;

  private final Descriptor inodes;
  private final Descriptor longNames;
  private final Descriptor handles;
  private final Descriptor backings;

  @GuardedBy("this")
  private final Map<Integer, Integer> slotsOfBackings = new HashMap<>();

  @GuardedBy("this")
  private final BitSet backingSlots = new BitSet();

  private final KeeperLink keeper;
  private final Warnings warnings;

  /** Opens the keeper's tables; missing ones start empty. */
  public TakeoverTables(KeeperLink keeper, Warnings warnings) throws ErrnoException {
    this.inodes = keeper.table("nodes.1");
    this.longNames = keeper.table("names.1");
    this.handles = keeper.table("handles.1");
    this.backings = keeper.table("backings.1");
    this.keeper = keeper;
    this.warnings = warnings;
    ByteBuffer ids = ByteBuffer.wrap(backings.readAll());
    for (int slot = 0; ids.hasRemaining(); slot++) {
      int id = ids.getInt();
      if (id != 0) {
        slotsOfBackings.put(id, slot);
        backingSlots.set(slot);
      }
    }
  }

  /** For storing the fds that belong to the entries. */
  public KeeperLink keeper() {
    return keeper;
  }

  synchronized void addBacking(int id) {
    int slot = backingSlots.nextClearBit(0);
    backingSlots.set(slot);
    slotsOfBackings.put(id, slot);
    write(backings, slot, ByteBuffer.allocate(Integer.BYTES).putInt(id).array());
  }

  synchronized void removeBacking(int id) {
    Integer slot = slotsOfBackings.remove(id);
    if (slot != null) {
      write(backings, slot, new byte[Integer.BYTES]);
      backingSlots.clear(slot);
    }
  }

  public synchronized List<Integer> backings() {
    return List.copyOf(slotsOfBackings.keySet());
  }

  public void put(InodeEntry inode) {
    int slot = SlotTable.slotOf(inode.nodeId);
    byte[] name = inode.name.bytes();
    ByteBuffer entry =
        ByteBuffer.allocate(INODE_BYTES)
            .putLong(inode.nodeId)
            .putLong(inode.lookups)
            .putLong(inode.parent);
    entry
        .putLong(inode.id.high())
        .putLong(inode.id.low())
        .putChar((char) inode.type)
        .putChar(inode.state.name().charAt(0))
        .putInt(name.length);
    if (name.length <= SHORT_NAME_BYTES) {
      entry.put(name);
    } else {
      write(longNames, slot, Arrays.copyOf(name, LONG_NAME_BYTES));
    }
    write(inodes, slot, entry.array());
  }

  public void removeInode(long nodeId) {
    write(inodes, SlotTable.slotOf(nodeId), new byte[INODE_BYTES]);
  }

  public void put(HandleEntry handle) {
    ByteBuffer entry =
        ByteBuffer.allocate(HANDLE_BYTES)
            .putLong(handle.number)
            .putLong(handle.nodeId)
            .putLong(handle.request);
    List<Integer> groups = handle.opener.groups();
    int count = Math.min(groups.size(), MAX_GROUPS);
    entry
        .putInt(handle.flags)
        .putInt(handle.backingId)
        .putInt(handle.opener.uid())
        .putInt(handle.opener.gid())
        .putInt(count);
    groups.subList(0, count).forEach(entry::putInt);
    write(handles, SlotTable.slotOf(handle.number), entry.array());
  }

  public void removeHandle(long number) {
    write(handles, SlotTable.slotOf(number), new byte[HANDLE_BYTES]);
  }

  public List<InodeEntry> inodes() throws ErrnoException {
    byte[] names = longNames.readAll();
    return entries(
        inodes,
        INODE_BYTES,
        entry -> {
          long nodeId = entry.getLong();
          long lookups = entry.getLong();
          long parent = entry.getLong();
          FileId id = new FileId(entry.getLong(), entry.getLong());
          int type = entry.getChar();
          InodeState state = stateOf(entry.getChar());
          byte[] name = new byte[entry.getInt()];
          (name.length <= SHORT_NAME_BYTES
                  ? entry
                  : ByteBuffer.wrap(
                      names, SlotTable.slotOf(nodeId) * LONG_NAME_BYTES, LONG_NAME_BYTES))
              .get(name);
          return new InodeEntry(nodeId, lookups, parent, type, state, id, BytePath.of(name));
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
                entry.getLong(),
                entry.getInt(),
                entry.getInt(),
                new Credentials(
                    entry.getInt(),
                    entry.getInt(),
                    IntStream.range(0, entry.getInt()).mapToObj(_ -> entry.getInt()).toList())));
  }

  private static InodeState stateOf(char letter) {
    return Arrays.stream(InodeState.values())
        .filter(state -> state.name().charAt(0) == letter)
        .findFirst()
        .orElse(InodeState.RETIRED);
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
          Warnings.Topic.TABLES, "cannot keep the tables of inodes and handles: " + e.getMessage());
    }
  }
}
