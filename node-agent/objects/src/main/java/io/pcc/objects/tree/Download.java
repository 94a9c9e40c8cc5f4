package io.pcc.objects.tree;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;

import io.pcc.objects.store.Body;
import io.pcc.objects.store.Retries;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.Semaphore;

/** A sequential download of an object whose server doesn't support ranges. Parallel readers arrive out of order, so the last chunks that one reader skips are buffered for the others. Not thread-safe. */
final class Download {
  static final int CHUNK_BYTES = 128 << 10;
  static final int MOST_SKIPPED = (32 << 20) / CHUNK_BYTES;

  private final Body body;

  /** One permit for each chunk that all downloads together may buffer. */
  private final Semaphore room;

  private final TreeMap<Long, byte[]> skipped = new TreeMap<>();
  private long usedAt = System.nanoTime();

  Download(Body body, Semaphore room) {
    this.body = body;
    this.room = room;
  }

  long usedAt() {
    return usedAt;
  }

  /** How many bytes must be downloaded to reach this offset; negative if the offset is unreachable. */
  long distanceTo(long offset) {
    Map.Entry<Long, byte[]> chunk = skipped.floorEntry(offset);
    if (chunk != null && offset < chunk.getKey() + chunk.getValue().length) {
      return 0;
    }
    return offset < body.position() + body.left() ? offset - body.position() : -1;
  }

  boolean isSpent() {
    return body.left() == 0 && skipped.isEmpty();
  }

  /** Reads at least one byte, from a reachable offset. */
  long read(MemorySegment into, long offset) throws IOException {
    try {
      while (body.position() < offset) {
        Retries.stopIfUnwanted();
        long at = body.position();
        keep(at, take(offset - at));
      }
      if (body.position() == offset) {
        byte[] chunk = take(into.byteSize());
        MemorySegment.copy(chunk, 0, into, JAVA_BYTE, 0, chunk.length);
        return chunk.length;
      }
      Map.Entry<Long, byte[]> chunk = skipped.floorEntry(offset);
      int from = (int) (offset - chunk.getKey());
      int count = (int) Math.min(into.byteSize(), chunk.getValue().length - from);
      MemorySegment.copy(chunk.getValue(), from, into, JAVA_BYTE, 0, count);
      if (count == chunk.getValue().length) {
        skipped.remove(chunk.getKey());
        room.release();
      }
      return count;
    } finally {
      usedAt = System.nanoTime();
    }
  }

  void close() {
    body.close();
    dropSkipped();
  }

  void dropSkipped() {
    room.release(skipped.size());
    skipped.clear();
  }

  private byte[] take(long most) throws IOException {
    return body.take(Math.min(most, CHUNK_BYTES));
  }

  private void keep(long offset, byte[] chunk) {
    if ((skipped.size() < MOST_SKIPPED && room.tryAcquire()) || skipped.pollFirstEntry() != null) {
      skipped.put(offset, chunk);
    }
  }
}
