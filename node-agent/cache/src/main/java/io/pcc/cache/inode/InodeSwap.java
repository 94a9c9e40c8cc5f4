package io.pcc.cache.inode;

import static io.pcc.fuse.sys.Errno.EIO;

import io.pcc.cache.lease.HeldCover;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.store.Disk;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.SequencedMap;
import org.jspecify.annotations.Nullable;

/**
 * Keeps what is known of covered files in a temporary file on the cache disk while their inodes are
 * out of memory, so that an inode is rebuilt with no call to the origin or the coordinator. A name
 * has an inode or a record, never both. A record that can't be written or read is a miss.
 *
 * <p>Requires the inode table's lock.
 */
final class InodeSwap {
  /** The index takes 16 to 32 bytes of memory for each. */
  private static final int MAX_RECORDS = 1 << 22;

  private static final int MAX_DIRECTORIES = 1 << 15;

  /** One directory's records, which are valid for as long as its cover. */
  private record Records(HeldCover cover, SlotIndex slots) {}

  private final Store store;

  /** Most recently used last. The table keeps each of these directories, and so its lease. */
  private final SequencedMap<Inode, Records> byDirectory = new LinkedHashMap<>(16, 0.75f, true);

  private final List<Credentials> readers = new ArrayList<>();
  private final Map<Credentials, Short> readerNumbers = new HashMap<>();
  private final MemorySegment memory = Arena.ofAuto().allocate(SwappedInode.BYTES, Long.BYTES);
  private final ByteBuffer buffer = memory.asByteBuffer();
  private int[] freeSlots = new int[16];
  private int freeCount;
  private int usedSlots;
  private @Nullable Descriptor file;
  private @Nullable Disk disk;
  private boolean closed;

  InodeSwap(Store store) {
    this.store = store;
  }

  int size() {
    return usedSlots - freeCount;
  }

  boolean hasRecordsIn(Inode directory) {
    return byDirectory.containsKey(directory);
  }

  /** Records an inode that is leaving the table, if its directory's cover includes it. */
  void put(Inode inode) {
    HeldCover cover = inode.lease().cover();
    AttributeCache cache = inode.attributeCache();
    OriginStat observed = cache.within(Long.MAX_VALUE);
    LookupTime lookupTime = inode.lookupTime();
    if (cover == null || observed == null || !observed.settled() || lookupTime == null) {
      return;
    }
    Inode.Name name = inode.names().getFirst();
    Records records = byDirectory.get(name.directory());
    if (records != null && !records.cover.equals(cover)) {
      forget(name.directory());
      records = null;
    }
    List<Short> allowed =
        cache.readers().stream()
            .map(this::numberOf)
            .filter(number -> number > 0)
            .limit(SwappedInode.MAX_ALLOWED)
            .toList();
    FileId key = keyOf(name);
    new SwappedInode(key, observed, lookupTime, cache.absentXattrs(), allowed).encode(buffer);
    int slot = write();
    if (slot != SlotIndex.NONE) {
      if (records == null) {
        records = new Records(cover, new SlotIndex());
        byDirectory.put(name.directory(), records);
      }
      free(records.slots.put(key.low(), slot));
    }
  }

  /** Removes a name's record. Returns it if the directory's cover still includes its file. */
  @Nullable SwappedInode take(Inode.Name name) {
    Records records = byDirectory.get(name.directory());
    if (records == null) {
      return null;
    }
    FileId key = keyOf(name);
    int slot = records.slots.remove(key.low());
    free(slot);
    SwappedInode found = slot == SlotIndex.NONE ? null : read(slot);
    return found != null
            && found.name().equals(key)
            && records.cover.equals(name.directory().lease().coverOfFiles())
        ? found
        : null;
  }

  void remove(Inode.Name name) {
    Records records = byDirectory.get(name.directory());
    if (records != null) {
      free(records.slots.remove(keyOf(name).low()));
    }
  }

  List<Credentials> readersOf(SwappedInode record) {
    return record.allowed().stream().map(number -> readers.get(number - 1)).toList();
  }

  void forget(Inode directory) {
    Records records = byDirectory.remove(directory);
    if (records != null) {
      records.slots.forEachSlot(this::free);
    }
  }

  /** The directory whose records should go next, if there are too many, or they are of no use. */
  @Nullable Inode surplusDirectory() {
    Map.Entry<Inode, Records> oldest = byDirectory.firstEntry();
    return oldest != null
            && (byDirectory.size() > MAX_DIRECTORIES
                || (size() >= MAX_RECORDS && byDirectory.size() > 1)
                || oldest.getValue().slots.isEmpty()
                || !oldest.getValue().cover.isValid())
        ? oldest.getKey()
        : null;
  }

  void close() {
    closed = true;
    closeFile();
  }

  private static FileId keyOf(Inode.Name name) {
    return name.directory().id().ofName(name.name());
  }

  /** 0 once the numbers have run out. */
  private short numberOf(Credentials reader) {
    if (!readerNumbers.containsKey(reader) && readers.size() < Short.MAX_VALUE) {
      readers.add(reader);
      readerNumbers.put(reader, (short) readers.size());
    }
    return readerNumbers.getOrDefault(reader, (short) 0);
  }

  private int write() {
    if (freeCount == 0 && usedSlots == MAX_RECORDS) {
      return SlotIndex.NONE;
    }
    int slot = freeCount > 0 ? freeSlots[--freeCount] : usedSlots++;
    try {
      open().write(memory, (long) slot * SwappedInode.BYTES);
      return slot;
    } catch (ErrnoException e) {
      free(slot);
      return SlotIndex.NONE;
    }
  }

  private @Nullable SwappedInode read(int slot) {
    try {
      return open().read(memory, (long) slot * SwappedInode.BYTES) == SwappedInode.BYTES
          ? SwappedInode.decode(buffer)
          : null;
    } catch (ErrnoException e) {
      return null;
    }
  }

  /** After a move to another disk, the old records read as corrupt. */
  private Descriptor open() throws ErrnoException {
    if (disk != null && !disk.isUsable()) {
      closeFile();
    }
    if (file == null) {
      List<Disk> usable = closed ? List.of() : store.usableDisks();
      if (usable.isEmpty()) {
        throw new ErrnoException(EIO);
      }
      file = usable.getFirst().directory().openTemporary();
      disk = usable.getFirst();
    }
    return file;
  }

  private void closeFile() {
    if (file != null) {
      file.close();
    }
    file = null;
    disk = null;
  }

  private void free(int slot) {
    if (slot != SlotIndex.NONE) {
      if (freeCount == freeSlots.length) {
        freeSlots = Arrays.copyOf(freeSlots, 2 * freeCount);
      }
      freeSlots[freeCount++] = slot;
    }
  }
}
