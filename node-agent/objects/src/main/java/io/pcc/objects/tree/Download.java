package io.pcc.objects.tree;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;

import io.pcc.objects.store.Body;
import io.pcc.objects.store.Retrier;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.Semaphore;

/**
 * A sequential download of an object whose server doesn't support ranges. Parallel readers arrive
 * out of order, so the last chunks that one reader skips are buffered for the others. Not
 * thread-safe.
 */
final class Download {
  static final int CHUNK_BYTES = 128 << 10;
  static final int MAX_SKIPPED_CHUNKS = (32 << 20) / CHUNK_BYTES;

  private final Body body;

  /** One permit for each chunk that all downloads together may buffer. */
  private final Semaphore chunkPermits;

  private final TreeMap<Long, byte[]> skipped = new TreeMap<>();
  private long usedAt = System.nanoTime();

  Download(Body body, Semaphore chunkPermits) {
    this.body = body;
    this.chunkPermits = chunkPermits;
  }

  long usedAt() {
    return usedAt;
  }

  /**
   * How many bytes must be downloaded to reach this offset; negative if the offset is unreachable.
   */
  long distanceTo(long offset) {
    Map.Entry<Long, byte[]> chunk = skipped.floorEntry(offset);
    if (chunk != null && offset < chunk.getKey() + chunk.getValue().length) {
      return 0;
    }
    return offset < body.position() + body.remaining() ? offset - body.position() : -1;
  }

  boolean isExhausted() {
    return body.remaining() == 0 && skipped.isEmpty();
  }

  /** Reads at least one byte, from a reachable offset. */
  long read(MemorySegment into, long offset) throws IOException {
    try {
      while (body.position() < offset) {
        Retrier.throwIfCancelled();
        long at = body.position();
        bufferSkipped(at, readChunk(offset - at));
      }
      if (body.position() == offset) {
        byte[] chunk = readChunk(into.byteSize());
        MemorySegment.copy(chunk, 0, into, JAVA_BYTE, 0, chunk.length);
        return chunk.length;
      }
      Map.Entry<Long, byte[]> chunk = skipped.floorEntry(offset);
      int from = (int) (offset - chunk.getKey());
      int count = (int) Math.min(into.byteSize(), chunk.getValue().length - from);
      MemorySegment.copy(chunk.getValue(), from, into, JAVA_BYTE, 0, count);
      if (count == chunk.getValue().length) {
        skipped.remove(chunk.getKey());
        chunkPermits.release();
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
    chunkPermits.release(skipped.size());
    skipped.clear();
  }

  private byte[] readChunk(long maxBytes) throws IOException {
    return body.readBytes(Math.min(maxBytes, CHUNK_BYTES));
  }

  private void bufferSkipped(long offset, byte[] chunk) {
    if ((skipped.size() < MAX_SKIPPED_CHUNKS && chunkPermits.tryAcquire())
        || skipped.pollFirstEntry() != null) {
      skipped.put(offset, chunk);
    }
  }
}
