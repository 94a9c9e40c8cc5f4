package io.pcc.coordinator;

import io.pcc.protocol.Key;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.BiConsumer;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A hash map that uses 20 bytes per slot, against the JDK's 72 per entry. Its shards resize one at
 * a time.
 */
final class KeyMap<V> {
  private static final int SHARD_BITS = 6;
  private static final int MIN_SLOTS = 4;

  private final List<Shard> shards = Stream.generate(Shard::new).limit(1 << SHARD_BITS).toList();
  private final long seed;

  /** The seed keeps a node from choosing keys that collide. */
  KeyMap(long seed) {
    this.seed = seed;
  }

  @Nullable V get(Key key) {
    Shard shard = shardOf(key);
    return shard.value(shard.find(key.high(), key.low()));
  }

  void put(Key key, V value) {
    shardOf(key).put(key.high(), key.low(), value);
  }

  void remove(Key key) {
    Shard shard = shardOf(key);
    shard.remove(shard.find(key.high(), key.low()));
  }

  /**
   * Visits the entries whose values match the filter. The visitor may change or remove the current
   * entry.
   */
  void forEach(Predicate<V> filter, BiConsumer<Key, V> visitor) {
    for (Shard shard : shards) {
      List<Map.Entry<Key, V>> found = new ArrayList<>();
      for (int slot = 0; shard.size > 0 && slot < shard.values.length; slot++) {
        V value = shard.value(slot);
        if (value != null && filter.test(value)) {
          found.add(Map.entry(new Key(shard.keys[2 * slot], shard.keys[2 * slot + 1]), value));
        }
      }
      found.forEach(entry -> visitor.accept(entry.getKey(), entry.getValue()));
    }
  }

  private Shard shardOf(Key key) {
    return shards.get((int) (hash(key.high(), key.low()) >>> (Long.SIZE - SHARD_BITS)));
  }

  private long hash(long high, long low) {
    return mix(mix(high ^ seed) + low);
  }

  private static long mix(long bits) {
    long spread = (bits ^ (bits >>> 32)) * 0x9E3779B97F4A7C15L;
    spread = (spread ^ (spread >>> 29)) * 0x9E3779B97F4A7C15L;
    return spread ^ (spread >>> 32);
  }

  /** Open addressing, with linear probing. A slot with no value is free. */
  private final class Shard {
    long[] keys = new long[2 * MIN_SLOTS];
    @Nullable Object[] values = new Object[MIN_SLOTS];
    int size;

    @SuppressWarnings("unchecked")
    @Nullable V value(int slot) {
      return (V) values[slot];
    }

    /** The key's slot, or the free slot where it would go. */
    int find(long high, long low) {
      int mask = values.length - 1;
      int slot = (int) hash(high, low) & mask;
      while (values[slot] != null && (keys[2 * slot] != high || keys[2 * slot + 1] != low)) {
        slot = (slot + 1) & mask;
      }
      return slot;
    }

    void put(long high, long low, Object value) {
      if (place(high, low, value) && ++size >= values.length / 4 * 3) {
        resize(2 * values.length);
      }
    }

    /** Reinserts the rest of the probe run, since a lookup would stop at the gap. */
    void remove(int slot) {
      if (values[slot] == null) {
        return;
      }
      values[slot] = null;
      int mask = values.length - 1;
      for (int next = (slot + 1) & mask; values[next] != null; next = (next + 1) & mask) {
        Object value = values[next];
        values[next] = null;
        place(keys[2 * next], keys[2 * next + 1], value);
      }
      if (--size < values.length / 8) {
        resize(values.length / 2);
      }
    }

    /** Returns whether the key is new. */
    private boolean place(long high, long low, @Nullable Object value) {
      int slot = find(high, low);
      boolean free = values[slot] == null;
      keys[2 * slot] = high;
      keys[2 * slot + 1] = low;
      values[slot] = value;
      return free;
    }

    private void resize(int slots) {
      long[] oldKeys = keys;
      @Nullable Object[] oldValues = values;
      keys = new long[2 * slots];
      values = new Object[slots];
      for (int slot = 0; slot < oldValues.length; slot++) {
        if (oldValues[slot] != null) {
          place(oldKeys[2 * slot], oldKeys[2 * slot + 1], oldValues[slot]);
        }
      }
    }
  }
}
