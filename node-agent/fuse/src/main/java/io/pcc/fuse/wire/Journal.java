package io.pcc.fuse.wire;

import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Pages;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.invoke.VarHandle;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.time.Duration;
import java.util.Arrays;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Records the progress of each non-idempotent request, in shared memory that the next agent inherits. A resent request gets its saved reply, or else its journal record. Journaling costs no system call. */
final class Journal {
  private static final int SLOTS = 4096;
  private static final int SLOT_BYTES = 256;
  private static final int FACT_COUNT_AT = 8;
  private static final int ANSWER_LENGTH_AT = 12;
  private static final int FACTS_AT = 16;
  private static final int ANSWER_AT = 64;

  /** If a request isn't resent by then, it was replied to just before its agent died. */
  private static final long RESENT_WITHIN_NANOS = Duration.ofMinutes(10).toNanos();

  private final MemorySegment memory;
  private final BitSet taken = new BitSet();
  private final Map<Long, Slot> unfinished = new HashMap<>();
  private final long startedAt = System.nanoTime();

  Journal(Descriptor table) throws ErrnoException {
    table.truncate((long) SLOTS * SLOT_BYTES);
    memory = Pages.ofFile(table, (long) SLOTS * SLOT_BYTES, Arena.ofAuto());
    // Reading through the mapping would allocate every page of it.
    ByteBuffer all = ByteBuffer.wrap(table.readAll()).order(ByteOrder.nativeOrder());
    for (int index = 0; index < SLOTS; index++) {
      long request = all.getLong(index * SLOT_BYTES);
      if (request != 0) {
        taken.set(index);
        unfinished.put(request, new Slot(index));
      }
    }
  }

  /** A slot for one worker's requests. */
  synchronized Slot take() {
    if (System.nanoTime() - startedAt > RESENT_WITHIN_NANOS || taken.nextClearBit(0) == SLOTS) {
      unfinished.values().forEach(Slot::close);
      unfinished.clear();
    }
    int index = taken.nextClearBit(0);
    taken.set(index);
    return new Slot(index);
  }

  /** The slot in which a previous agent journaled this request. */
  synchronized @Nullable Slot resume(long request) {
    return unfinished.remove(request);
  }

  /** Each update ends with a single store that commits it, since the process may die at any point. */
  final class Slot implements AutoCloseable {
    private final int index;
    private final MemorySegment entry;

    private Slot(int index) {
      this.index = index;
      entry = memory.asSlice((long) index * SLOT_BYTES, SLOT_BYTES);
    }

    void note(long request, long[] facts) {
      MemorySegment.copy(
          facts, 0, entry.asSlice(FACTS_AT, ANSWER_AT - FACTS_AT), JAVA_LONG, 0, facts.length);
      VarHandle.storeStoreFence();
      entry.set(JAVA_INT, FACT_COUNT_AT, facts.length);
      VarHandle.storeStoreFence();
      entry.set(JAVA_LONG, 0, request);
    }

    boolean isInUse() {
      return entry.get(JAVA_LONG, 0) != 0;
    }

    List<Long> facts() {
      return Arrays.stream(
              entry
                  .asSlice(FACTS_AT, (long) Long.BYTES * entry.get(JAVA_INT, FACT_COUNT_AT))
                  .toArray(JAVA_LONG))
          .boxed()
          .toList();
    }

    /** Saves a successful reply, which is about to be sent. */
    void answered(Reply reply) {
      MemorySegment answer = reply.written();
      MemorySegment.copy(answer, 0, entry, ANSWER_AT, answer.byteSize());
      VarHandle.storeStoreFence();
      entry.set(JAVA_INT, ANSWER_LENGTH_AT, (int) answer.byteSize());
    }

    /** Copies the saved reply into {@code reply}, and returns whether there was one. */
    boolean replay(Reply reply) {
      int length = entry.get(JAVA_INT, ANSWER_LENGTH_AT);
      if (length > 0) {
        reply.restore(entry.asSlice(ANSWER_AT, length));
      }
      return length > 0;
    }

    void clear() {
      entry.set(JAVA_LONG, 0, 0);
      VarHandle.storeStoreFence();
      entry.set(JAVA_INT, ANSWER_LENGTH_AT, 0);
    }

    @Override
    public void close() {
      clear();
      synchronized (Journal.this) {
        taken.clear(index);
      }
    }
  }
}
