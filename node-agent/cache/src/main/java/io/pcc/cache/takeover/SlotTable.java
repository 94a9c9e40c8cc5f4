package io.pcc.cache.takeover;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.LongFunction;
import java.util.function.ToLongFunction;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Assigns numbers that index a dense table, such that a reused slot gets a new number: the low half
 * is the slot, and the high half is a generation. The first number is 1. Not thread-safe.
 */
public final class SlotTable<T> {
  /**
   * Odd, so that the generation takes every value before it repeats. A step of 1 would keep it
   * close to the slot, and the two would cancel out in {@link Long#hashCode}.
   */
  private static final int GENERATION_STEP = 0x9E3779B9;

  private final List<@Nullable T> slots = new ArrayList<>();
  private final BitSet used = new BitSet();
  private final ToLongFunction<T> numberOf;
  private long generation;
  private int size;

  public SlotTable(ToLongFunction<T> numberOf) {
    this.numberOf = numberOf;
    slots.add(null);
  }

  static int slotOf(long number) {
    return (int) number;
  }

  public <U extends T> U add(LongFunction<U> factory) {
    int slot = used.nextClearBit(1);
    U value = factory.apply(generation << 32 | slot);
    generation += GENERATION_STEP;
    restore(value);
    return value;
  }

  /** Inserts a value under its existing number, which an earlier process may have assigned. */
  public void restore(T value) {
    int slot = slotOf(numberOf.applyAsLong(value));
    while (slots.size() <= slot) {
      slots.add(null);
    }
    slots.set(slot, value);
    used.set(slot);
    size++;
  }

  /**
   * The kernel may still send numbers that an earlier process has freed, so new ones start far from
   * those.
   */
  public void randomizeGeneration() {
    generation = ThreadLocalRandom.current().nextInt();
  }

  public @Nullable T get(long number) {
    int slot = slotOf(number);
    T found = slot > 0 && slot < slots.size() ? slots.get(slot) : null;
    return found != null && numberOf.applyAsLong(found) == number ? found : null;
  }

  public void remove(long number) {
    slots.set(slotOf(number), null);
    used.clear(slotOf(number));
    size--;
  }

  public int size() {
    return size;
  }

  public Stream<T> stream() {
    return used.stream().mapToObj(slot -> requireNonNull(slots.get(slot)));
  }
}
