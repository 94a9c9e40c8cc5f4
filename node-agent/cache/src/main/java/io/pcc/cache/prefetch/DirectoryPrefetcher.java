package io.pcc.cache.prefetch;

import static java.util.Objects.requireNonNull;

import com.github.benmanes.caffeine.cache.Caffeine;
import io.pcc.cache.activity.OpenContext;
import io.pcc.cache.data.FileIo;
import io.pcc.cache.eviction.CacheFullException;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.lease.Cancellation;
import io.pcc.cache.namespace.Namespace;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.RateLimiter;
import io.pcc.time.Scheduler;
import java.time.Duration;
import java.util.List;
import java.util.Map;

/**
 * Once several small files of a directory have missed, fetches its others in parallel. Each open in
 * the directory pays for a few more, so read-ahead stops when its files go unread.
 */
public final class DirectoryPrefetcher {
  private static final int MISSES_TO_START = 4;
  private static final int FILES_PER_OPEN = 8;

  /**
   * Windows double up to this many opens. The files of a window share one scan of the directory.
   */
  private static final int MAX_WINDOW = 16;

  /** A scan costs about this fraction of a lookup for each file. */
  private static final int SCANNED_PER_FILE = 8;

  /** A file that needs no fetch costs this fraction of one that does. */
  private static final int SKIPS_PER_FILE = 4;

  private static final int THREADS = 32;
  private static final int THREADS_PER_DIRECTORY = 16;

  /** Optional work doesn't wait for an unresponsive node. */
  private static final Duration LEASE_TIMEOUT = Duration.ofMillis(500);

  /** The open on whose behalf files are fetched. */
  private record Reader(Credentials caller, OpenContext context) {}

  /**
   * One directory's read-ahead. Guarded by its own monitor, but for the cursor, which has its own.
   */
  private static final class Progress {
    final NameCursor cursor = new NameCursor();
    int misses;

    /** The opens that the last window was paid in advance for, and how many of them are to come. */
    int window = MISSES_TO_START / 2;

    int opensLeft;

    /** In skips. */
    long credit;

    int workers;
    boolean ended;
  }

  private final InodeTable inodes;
  private final Namespace namespace;
  private final FileIo fileIo;
  private final RateLimiter limiter;
  private final Counters counters;
  private final Scheduler threads;
  private final Map<Long, Progress> byDirectory;
  private volatile boolean enabled;

  public DirectoryPrefetcher(
      InodeTable inodes,
      Namespace namespace,
      FileIo fileIo,
      RateLimiter limiter,
      Counters counters) {
    this.inodes = inodes;
    this.namespace = namespace;
    this.fileIo = fileIo;
    this.limiter = limiter;
    this.counters = counters;
    threads = inodes.clock().newScheduler("prefetch", THREADS);
    byDirectory =
        Caffeine.newBuilder()
            .maximumSize(2048)
            .expireAfterAccess(Duration.ofMinutes(2))
            .ticker(inodes.clock()::nanoTime)
            .executor(Runnable::run)
            .<Long, Progress>build()
            .asMap();
  }

  /** A local origin has no latency to hide. */
  public void setEnabled(boolean wanted) {
    enabled = wanted && inodes.origin().isNetwork();
  }

  /** Call after each open, while the kernel still has the inode. */
  public void onOpen(OpenFile handle) {
    OpenContext context = handle.openContext();
    List<Inode.Name> names = handle.inode().names();
    if (!enabled || handle.writes() || !context.isCacheable() || names.isEmpty()) {
      return;
    }
    Inode directory = names.getFirst().directory();
    boolean missed = context.hasAttached();
    Progress progress =
        missed
            ? byDirectory.computeIfAbsent(directory.nodeId(), _ -> new Progress())
            : byDirectory.get(directory.nodeId());
    for (int more = progress == null ? 0 : pay(progress, missed); more > 0; more--) {
      InodeRef ref = directory.ref();
      Reader reader = new Reader(handle.opener(), context);
      threads.execute(() -> work(ref, requireNonNull(progress), reader));
    }
  }

  public void stop() {
    enabled = false;
    threads.stop();
  }

  /** Returns how many more workers the directory gets. */
  private static int pay(Progress progress, boolean missed) {
    synchronized (progress) {
      progress.misses += missed ? 1 : 0;
      if (progress.ended || progress.misses < MISSES_TO_START) {
        return 0;
      }
      if (--progress.opensLeft <= 0) {
        progress.window = Math.min(MAX_WINDOW, 2 * progress.window);
        progress.opensLeft = progress.window;
        progress.credit += (long) progress.window * FILES_PER_OPEN * SKIPS_PER_FILE;
      }
      int more =
          Math.clamp(
              progress.credit / (4 * SKIPS_PER_FILE) - progress.workers,
              0,
              THREADS_PER_DIRECTORY - progress.workers);
      progress.workers += more;
      return more;
    }
  }

  private void work(InodeRef directory, Progress progress, Reader reader) {
    try (directory) {
      namespace.scan(directory.inode(), reader.caller, filesWorthScanning(progress));
      while (enabled && spend(progress, SKIPS_PER_FILE)) {
        BytePath name;
        synchronized (progress.cursor) {
          name =
              progress.cursor.next(
                  directory.inode(), reader.caller, inodes.origin().originExecutor());
        }
        if (name == null) {
          end(progress);
        } else {
          Cancellation.withTimeout(
              inodes.clock(),
              LEASE_TIMEOUT,
              () -> fetch(new Inode.Name(directory.inode(), name), progress, reader));
        }
      }
    } finally {
      synchronized (progress) {
        progress.workers--;
      }
    }
  }

  private void fetch(Inode.Name name, Progress progress, Reader reader) {
    try (InodeRef ref = namespace.resolveCached(name, reader.caller)) {
      OpenContext context = reader.context.forFile(ref.inode().id());
      if (fileIo.prefetch(ref.inode(), reader.caller, context)) {
        counters.increment(Counter.READ_AHEAD_FILES);
        limiter.acquire(context.fetchedBytes(), () -> !enabled);
      } else {
        var _ = spend(progress, 1 - SKIPS_PER_FILE);
      }
    } catch (CacheFullException e) {
      end(progress);
    } catch (ErrnoException e) {
      // A program that opens the file gets the error itself.
    }
  }

  private static int filesWorthScanning(Progress progress) {
    synchronized (progress) {
      return progress.window * FILES_PER_OPEN * SCANNED_PER_FILE;
    }
  }

  private static boolean spend(Progress progress, int skips) {
    synchronized (progress) {
      boolean allowed = !progress.ended && progress.credit >= skips;
      progress.credit -= allowed ? skips : 0;
      return allowed;
    }
  }

  private static void end(Progress progress) {
    synchronized (progress) {
      progress.ended = true;
    }
  }
}
