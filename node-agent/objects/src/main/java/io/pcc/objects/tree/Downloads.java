package io.pcc.objects.tree;

import static io.pcc.fuse.sys.Errno.EINTR;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.store.Body;
import io.pcc.objects.store.Retries;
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
final class Downloads {
  private static final int IDLE_OBJECTS = 16;

  /** So that readers at different offsets in an object don't restart each other's downloads. */
  private static final int FOR_ONE_OBJECT = 4;

  private static final long IDLE_NANOS = Duration.ofSeconds(20).toNanos();

  /** When buffer space is short, chunks that were skipped this long ago are dropped: no reader came for them. */
  private static final long UNCLAIMED_NANOS = Duration.ofSeconds(1).toNanos();

  private final Semaphore room = new Semaphore(2 * Download.MOST_SKIPPED);

  /** Most recently used last. Guarded by this. */
  private final LinkedHashMap<UUID, Turn> objects = new LinkedHashMap<>(16, 0.75f, true);

  /** One object's downloads. The lock holder has exclusive use of them until it closes this. */
  final class Turn implements AutoCloseable {
    private final UUID object;
    private final ReentrantLock lock = new ReentrantLock(true);
    private final List<Download> open = new ArrayList<>();

    /** The lock holder and the waiters. Guarded by the {@link Downloads}. */
    private int users;

    private Turn(UUID object) {
      this.object = object;
    }

    boolean hasDownloads() {
      return !open.isEmpty();
    }

    /** The download that is nearest before an offset. */
    @Nullable Download reaching(long offset) {
      return open.stream()
          .filter(download -> download.distanceTo(offset) >= 0)
          .min(Comparator.comparingLong(download -> download.distanceTo(offset)))
          .orElse(null);
    }

    Download begin(Body body) {
      if (open.size() == FOR_ONE_OBJECT) {
        end(open.stream().min(Comparator.comparingLong(Download::usedAt)).orElseThrow());
      }
      open.add(new Download(body, room));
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
      if (download.isSpent()) {
        end(download);
      }
      return done;
    }

    @Override
    public void close() {
      lock.unlock();
      leave(this);
    }

    private void end(Download download) {
      open.remove(download);
      download.close();
    }
  }

  synchronized boolean areOf(ObjectFile file) {
    return !objects.isEmpty() && objects.containsKey(file.identity());
  }

  Turn await(ObjectFile file) throws ErrnoException {
    Turn turn;
    synchronized (this) {
      turn = objects.computeIfAbsent(file.identity(), Turn::new);
      turn.users++;
    }
    try {
      // Each tryLock rejoins the end of the queue, so the timeout is long enough to usually keep the order.
      while (!turn.lock.tryLock(2, TimeUnit.SECONDS)) {
        Retries.stopIfUnwanted();
      }
      return turn;
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new ErrnoException(EINTR);
    } finally {
      if (!turn.lock.isHeldByCurrentThread()) {
        leave(turn);
      }
    }
  }

  /** Closes downloads that have been idle too long, and the oldest while there are too many. */
  void closeIdle() {
    List<Download> ended = new ArrayList<>();
    synchronized (this) {
      List<Turn> idle = objects.values().stream().filter(turn -> turn.users == 0).toList();
      int surplus = idle.size() - IDLE_OBJECTS;
      for (Turn turn : idle) {
        if (surplus-- > 0
            || turn.open.stream()
                .allMatch(each -> System.nanoTime() - each.usedAt() > IDLE_NANOS)) {
          objects.remove(turn.object);
          ended.addAll(turn.open);
        } else if (room.availablePermits() < Download.MOST_SKIPPED) {
          turn.open.stream()
              .filter(each -> System.nanoTime() - each.usedAt() > UNCLAIMED_NANOS)
              .forEach(Download::dropSkipped);
        }
      }
    }
    ended.forEach(Download::close);
  }

  private void leave(Turn turn) {
    synchronized (this) {
      turn.users--;
    }
    closeIdle();
  }
}
