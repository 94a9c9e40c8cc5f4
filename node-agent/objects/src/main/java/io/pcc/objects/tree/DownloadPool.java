package io.pcc.objects.tree;

import static io.pcc.fuse.sys.Errno.EINTR;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.store.Body;
import io.pcc.objects.store.Retrier;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.ReentrantLock;
import org.jspecify.annotations.Nullable;

/** Keeps downloads open between reads, and serializes the readers of each object. */
final class DownloadPool {
  private static final int MAX_IDLE_OBJECTS = 16;

  /** So that readers at different offsets in an object don't restart each other's downloads. */
  private static final int MAX_PER_OBJECT = 4;

  private static final long IDLE_TIMEOUT_NANOS = Duration.ofSeconds(20).toNanos();

  /**
   * When buffer space is short, chunks that were skipped this long ago are dropped: no reader came
   * for them.
   */
  private static final long SKIPPED_TTL_NANOS = Duration.ofSeconds(1).toNanos();

  private final Semaphore chunkPermits = new Semaphore(2 * Download.MAX_SKIPPED_CHUNKS);

  /** Most recently used last. Guarded by this. */
  private final LinkedHashMap<UUID, ObjectDownloads> objects = new LinkedHashMap<>(16, 0.75f, true);

  /** One object's downloads. The lock holder has exclusive use of them until it closes this. */
  final class ObjectDownloads implements AutoCloseable {
    private final UUID object;
    private final ReentrantLock lock = new ReentrantLock(true);
    private final List<Download> open = new ArrayList<>();

    /** The lock holder and the waiters. Guarded by the {@link DownloadPool}. */
    private int users;

    private ObjectDownloads(UUID object) {
      this.object = object;
    }

    boolean hasDownloads() {
      return !open.isEmpty();
    }

    /** The download that is nearest before an offset. */
    @Nullable Download nearest(long offset) {
      return open.stream()
          .filter(download -> download.distanceTo(offset) >= 0)
          .min(Comparator.comparingLong(download -> download.distanceTo(offset)))
          .orElse(null);
    }

    Download begin(Body body) {
      if (open.size() == MAX_PER_OBJECT) {
        end(open.stream().min(Comparator.comparingLong(Download::usedAt)).orElseThrow());
      }
      open.add(new Download(body, chunkPermits));
      return open.getLast();
    }

    /** Reads as much as the download has of the range, and at least one byte. */
    long read(Download download, MemorySegment into, long offset) throws IOException {
      long done = 0;
      try {
        while (done < into.byteSize() && download.distanceTo(offset + done) >= 0) {
          done += download.read(into.asSlice(done), offset + done);
        }
      } catch (IOException e) {
        end(download);
        throw e;
      }
      if (download.isExhausted()) {
        end(download);
      }
      return done;
    }

    @Override
    public void close() {
      lock.unlock();
      release(this);
    }

    private void end(Download download) {
      open.remove(download);
      download.close();
    }
  }

  synchronized boolean contains(ObjectFile file) {
    return !objects.isEmpty() && objects.containsKey(file.identity());
  }

  ObjectDownloads acquire(ObjectFile file) throws ErrnoException {
    ObjectDownloads entry;
    synchronized (this) {
      entry = objects.computeIfAbsent(file.identity(), ObjectDownloads::new);
      entry.users++;
    }
    try {
      // Each tryLock rejoins the end of the queue, so the timeout is long enough to usually keep
      // the order.
      while (!entry.lock.tryLock(2, TimeUnit.SECONDS)) {
        Retrier.throwIfCancelled();
      }
      return entry;
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new ErrnoException(EINTR);
    } finally {
      if (!entry.lock.isHeldByCurrentThread()) {
        release(entry);
      }
    }
  }

  /** Closes downloads that have been idle too long, and the oldest while there are too many. */
  void closeIdle() {
    List<Download> ended = new ArrayList<>();
    synchronized (this) {
      List<ObjectDownloads> idle =
          objects.values().stream().filter(entry -> entry.users == 0).toList();
      int surplus = idle.size() - MAX_IDLE_OBJECTS;
      for (ObjectDownloads entry : idle) {
        if (surplus-- > 0
            || entry.open.stream()
                .allMatch(each -> System.nanoTime() - each.usedAt() > IDLE_TIMEOUT_NANOS)) {
          objects.remove(entry.object);
          ended.addAll(entry.open);
        } else if (chunkPermits.availablePermits() < Download.MAX_SKIPPED_CHUNKS) {
          entry.open.stream()
              .filter(each -> System.nanoTime() - each.usedAt() > SKIPPED_TTL_NANOS)
              .forEach(Download::dropSkipped);
        }
      }
    }
    ended.forEach(Download::close);
  }

  private void release(ObjectDownloads entry) {
    synchronized (this) {
      entry.users--;
    }
    closeIdle();
  }
}
