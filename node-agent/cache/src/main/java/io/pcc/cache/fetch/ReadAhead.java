package io.pcc.cache.fetch;

import static io.pcc.fuse.sys.Errno.EINTR;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Version;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Range;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Prefetches into memory, for data that the cache doesn't admit. A read that finds no buffer goes
 * directly to the origin.
 */
final class ReadAhead {
  /** A late read from the kernel may still need a buffer whose end has been read. */
  private static final long LATE_NANOS = Duration.ofMillis(200).toNanos();

  private static final long ABANDONED_NANOS = Duration.ofSeconds(5).toNanos();
  private static final long POLL_MILLIS = 100;

  /** The version must have settled. */
  private record Key(FileId file, Version version, long block) {}

  /** The counts and times are guarded by the {@code ReadAhead}'s monitor. */
  private final class Buffer {
    final Arena arena = Arena.ofShared();
    final MemorySegment memory = arena.allocate(Blocks.SIZE, Blocks.PAGE);
    Range range = Range.NONE;
    CompletableFuture<Boolean> filled = new CompletableFuture<>();
    int users;
    boolean consumed;
    long usedAt;

    boolean isIdleFor(long nanos) {
      return users == 0 && clock.nanoTime() - usedAt >= nanos;
    }
  }

  private final Fetcher fetcher;
  private final Executor threads;
  private final Clock clock;

  @GuardedBy("this")
  private final Map<Key, Buffer> buffers = new LinkedHashMap<>();

  @GuardedBy("this")
  private long limit;

  ReadAhead(Fetcher fetcher, Executor threads, Clock clock) {
    this.fetcher = fetcher;
    this.threads = threads;
    this.clock = clock;
  }

  synchronized void setLimit(long bytes) {
    limit = bytes / Blocks.SIZE;
  }

  synchronized void start(FileId file, Version version, Fetcher.Input input, List<Range> ranges) {
    for (Range piece :
        ranges.stream().flatMap(range -> range.splitAt(Blocks.SIZE).stream()).toList()) {
      Key key = new Key(file, version, piece.block());
      if (!buffers.containsKey(key)) {
        Buffer buffer = allocate();
        if (buffer == null) {
          return;
        }
        buffer.range = piece;
        buffer.filled = new CompletableFuture<>();
        buffer.consumed = false;
        buffer.users = 1;
        buffers.put(key, buffer);
        input.file().retain();
        threads.execute(() -> fill(buffer, input));
      }
    }
  }

  boolean read(
      FileId file, Version version, long offset, MemorySegment into, BooleanSupplier cancelled)
      throws ErrnoException {
    Range wanted = Range.of(offset, into.byteSize());
    Buffer buffer;
    synchronized (this) {
      buffer = buffers.get(new Key(file, version, wanted.block()));
      if (buffer == null || !wanted.intersect(buffer.range).equals(wanted)) {
        return false;
      }
      buffer.users++;
      buffer.consumed |= wanted.to() == buffer.range.to();
    }
    try {
      boolean filled = await(buffer.filled, cancelled);
      if (filled) {
        into.copyFrom(buffer.memory.asSlice(offset - buffer.range.from(), into.byteSize()));
      }
      return filled;
    } finally {
      release(buffer);
    }
  }

  /** Frees the buffers that have not been used recently, or all idle buffers. */
  synchronized void trim(boolean all) {
    buffers
        .values()
        .removeIf(
            buffer -> {
              boolean idle = buffer.isIdleFor(all ? 0 : ABANDONED_NANOS);
              if (idle) {
                buffer.arena.close();
              }
              return idle;
            });
  }

  @GuardedBy("this")
  private @Nullable Buffer allocate() {
    boolean full = buffers.size() >= limit;
    for (Iterator<Buffer> each = buffers.values().iterator();
        each.hasNext() && buffers.size() <= limit; ) {
      Buffer buffer = each.next();
      if (buffer.consumed && buffer.isIdleFor(full ? 0 : LATE_NANOS)) {
        each.remove();
        return buffer;
      }
    }
    return full ? null : new Buffer();
  }

  private void fill(Buffer buffer, Fetcher.Input input) {
    try (var _ = input.file()) {
      Range range = buffer.range;
      buffer.filled.complete(
          fetcher.read(input, range.from(), buffer.memory.asSlice(0, range.length()))
              == range.length());
    } catch (ErrnoException e) {
      // A reader that needs the data retries, and gets the error itself.
    } finally {
      buffer.filled.complete(false);
      release(buffer);
    }
  }

  private synchronized void release(Buffer buffer) {
    buffer.users--;
    buffer.usedAt = clock.nanoTime();
  }

  private static boolean await(CompletableFuture<Boolean> filled, BooleanSupplier cancelled)
      throws ErrnoException {
    while (true) {
      try {
        return filled.get(POLL_MILLIS, TimeUnit.MILLISECONDS);
      } catch (TimeoutException | ExecutionException e) {
        if (cancelled.getAsBoolean()) {
          throw new ErrnoException(EINTR);
        }
      } catch (InterruptedException e) {
        Thread.currentThread().interrupt();
        throw new ErrnoException(EINTR);
      }
    }
  }
}
