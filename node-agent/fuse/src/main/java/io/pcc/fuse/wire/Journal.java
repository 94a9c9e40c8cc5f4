package io.pcc.fuse.wire;

import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.NativeBuffer;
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

/**
 * Records the progress of each non-idempotent request, in shared memory that the next agent
 * inherits. A resent request gets its saved reply, or else its journal record. Journaling costs no
 * system call.
 */
final class Journal {
  private static final int SLOTS = 4096;
  private static final int SLOT_BYTES = 256;
  private static final int VALUE_COUNT_AT = 8;
  private static final int REPLY_LENGTH_AT = 12;
  private static final int VALUES_AT = 16;
  private static final int REPLY_AT = 64;

  /** If a request isn't resent by then, it was replied to just before its agent died. */
  private static final long RESEND_TIMEOUT_NANOS = Duration.ofMinutes(10).toNanos();

  private final MemorySegment memory;
  private final BitSet allocated = new BitSet();
  private final Map<Long, Slot> unfinished = new HashMap<>();
  private final long startedAt = System.nanoTime();

  Journal(Descriptor table) throws ErrnoException {
    table.truncate((long) SLOTS * SLOT_BYTES);
    memory = NativeBuffer.mapFile(table, (long) SLOTS * SLOT_BYTES, Arena.ofAuto());
    // Reading through the mapping would allocate every page of it.
    ByteBuffer all = ByteBuffer.wrap(table.readAll()).order(ByteOrder.nativeOrder());
    for (int index = 0; index < SLOTS; index++) {
      long requestId = all.getLong(index * SLOT_BYTES);
      if (requestId != 0) {
        allocated.set(index);
        unfinished.put(requestId, new Slot(index));
      }
    }
  }

  /** A slot for one worker's requests. */
  synchronized Slot allocate() {
    if (System.nanoTime() - startedAt > RESEND_TIMEOUT_NANOS
        || allocated.nextClearBit(0) == SLOTS) {
      unfinished.values().forEach(Slot::close);
      unfinished.clear();
    }
    int index = allocated.nextClearBit(0);
    allocated.set(index);
    return new Slot(index);
  }

  /** The slot in which a previous agent journaled this request. */
  synchronized @Nullable Slot resume(long requestId) {
    return unfinished.remove(requestId);
  }

  /**
   * Each update ends with a single store that commits it, since the process may die at any point.
   */
  final class Slot implements AutoCloseable {
    private final int index;
    private final MemorySegment entry;

    private Slot(int index) {
      this.index = index;
      entry = memory.asSlice((long) index * SLOT_BYTES, SLOT_BYTES);
    }

    void record(long requestId, long[] values) {
      MemorySegment.copy(
          values, 0, entry.asSlice(VALUES_AT, REPLY_AT - VALUES_AT), JAVA_LONG, 0, values.length);
      VarHandle.storeStoreFence();
      entry.set(JAVA_INT, VALUE_COUNT_AT, values.length);
      VarHandle.storeStoreFence();
      entry.set(JAVA_LONG, 0, requestId);
    }

    boolean isInUse() {
      return entry.get(JAVA_LONG, 0) != 0;
    }

    List<Long> values() {
      return Arrays.stream(
              entry
                  .asSlice(VALUES_AT, (long) Long.BYTES * entry.get(JAVA_INT, VALUE_COUNT_AT))
                  .toArray(JAVA_LONG))
          .boxed()
          .toList();
    }

    /** Saves a successful reply, which is about to be sent. */
    void saveReply(Reply reply) {
      MemorySegment encoded = reply.written();
      MemorySegment.copy(encoded, 0, entry, REPLY_AT, encoded.byteSize());
      VarHandle.storeStoreFence();
      entry.set(JAVA_INT, REPLY_LENGTH_AT, (int) encoded.byteSize());
    }

    /** Copies the saved reply into {@code reply}, and returns whether there was one. */
    boolean replay(Reply reply) {
      int length = entry.get(JAVA_INT, REPLY_LENGTH_AT);
      if (length > 0) {
        reply.restore(entry.asSlice(REPLY_AT, length));
      }
      return length > 0;
    }

    void clear() {
      entry.set(JAVA_LONG, 0, 0);
      VarHandle.storeStoreFence();
      entry.set(JAVA_INT, REPLY_LENGTH_AT, 0);
    }

    @Override
    public void close() {
      clear();
      synchronized (Journal.this) {
        allocated.clear(index);
      }
    }
  }
}
