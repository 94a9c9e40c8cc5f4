package io.pcc.cache.inode;

import java.util.function.IntConsumer;

/** Maps 64-bit hashes to slot numbers, by linear probing, in 12 bytes a bucket. Not thread-safe. */
final class SlotIndex {
  static final int NONE = -1;

  /** 0 marks a free bucket. */
  private long[] hashes = new long[8];

  private int[] slots = new int[8];
  private int size;

  /** Returns the slot that the hash had before, or {@link #NONE}. */
  int put(long hash, int slot) {
    int bucket = find(hash | 1);
    int old = hashes[bucket] == 0 ? NONE : slots[bucket];
    hashes[bucket] = hash | 1;
    slots[bucket] = slot;
    if (old == NONE && ++size > hashes.length / 4 * 3) {
      grow();
    }
    return old;
  }

  /** Returns the slot that the hash had, or {@link #NONE}. */
  int remove(long hash) {
    int bucket = find(hash | 1);
    if (hashes[bucket] == 0) {
      return NONE;
    }
    int slot = slots[bucket];
    hashes[bucket] = 0;
    size--;
    // The rest of the probe run is reinserted, since a search would stop at the gap.
    for (int next = after(bucket); hashes[next] != 0; next = after(next)) {
      long moved = hashes[next];
      hashes[next] = 0;
      place(moved, slots[next]);
    }
    return slot;
  }

  boolean isEmpty() {
    return size == 0;
  }

  void forEachSlot(IntConsumer action) {
    for (int bucket = 0; bucket < hashes.length; bucket++) {
      if (hashes[bucket] != 0) {
        action.accept(slots[bucket]);
      }
    }
  }

  private int find(long hash) {
    int bucket = (int) (hash >>> 1) & (hashes.length - 1);
    while (hashes[bucket] != 0 && hashes[bucket] != hash) {
      bucket = after(bucket);
    }
    return bucket;
  }

  private int after(int bucket) {
    return (bucket + 1) & (hashes.length - 1);
  }

  private void place(long hash, int slot) {
    int bucket = find(hash);
    hashes[bucket] = hash;
    slots[bucket] = slot;
  }

  private void grow() {
    long[] oldHashes = hashes;
    int[] oldSlots = slots;
    hashes = new long[2 * oldHashes.length];
    slots = new int[hashes.length];
    for (int bucket = 0; bucket < oldHashes.length; bucket++) {
      if (oldHashes[bucket] != 0) {
        place(oldHashes[bucket], oldSlots[bucket]);
      }
    }
  }
}
