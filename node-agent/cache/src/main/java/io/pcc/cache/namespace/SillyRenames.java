package io.pcc.cache.namespace;

import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.ENOTEMPTY;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.lease.Cancellation;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Backoff;
import io.pcc.time.Clock;
import java.time.Duration;
import java.util.regex.Pattern;

/**
 * NFS clients and libfuse rename a file that is deleted while open, and keep it until its last
 * close. The agent's close comes after the program's, since the kernel sends a release
 * asynchronously. This class hides that delay.
 */
final class SillyRenames {
  private static final Pattern NAME = Pattern.compile("\\.(nfs|fuse_hidden)[0-9a-f]{16,}");
  private static final long RELEASE_TIMEOUT_NANOS = Duration.ofSeconds(3).toNanos();
  private static final Backoff BACKOFF = new Backoff(Duration.ofMillis(1), Duration.ofMillis(50));

  /** The higher bits of an inode number are changed for a file system nested inside the origin. */
  private static final long INODE_MASK = (1L << 40) - 1;

  private final Clock clock;
  private final Cache<Long, Boolean> deleted;

  SillyRenames(Clock clock) {
    this.clock = clock;
    deleted =
        Caffeine.newBuilder()
            .maximumSize(4096)
            .expireAfterWrite(Duration.ofMinutes(1))
            .ticker(clock::nanoTime)
            .executor(Runnable::run)
            .build();
  }

  /** This mount is about to remove one of the inode's names. */
  void deleting(long inode) {
    deleted.put(inode & INODE_MASK, true);
  }

  /** Silly names that others have left stay in listings, or nobody could remove them. */
  boolean hides(DirectoryReader.Dirent dirent) {
    return isSilly(dirent.name()) && deleted.getIfPresent(dirent.inode() & INODE_MASK) != null;
  }

  /**
   * Removes or replaces an inode, and retries while it is a directory that contains only silly
   * names.
   */
  void retryUntilReleased(Inode inode, Credentials caller, Credentials.Action removal)
      throws ErrnoException {
    long start = clock.nanoTime();
    for (int failures = 1; ; failures++) {
      try {
        removal.run();
        return;
      } catch (ErrnoException e) {
        long waited = clock.nanoTime() - start;
        if (!inode.isDirectory()
            || !e.is(ENOTEMPTY, EEXIST)
            || waited > RELEASE_TIMEOUT_NANOS
            || Cancellation.isCancelled()
            || !hasOnlySillyNames(inode, caller)) {
          throw e;
        }
        clock.sleep(BACKOFF.nanosAfter(failures));
      }
    }
  }

  private boolean hasOnlySillyNames(Inode directory, Credentials caller) {
    try (Descriptor path = directory.openDirectory(caller);
        DirectoryReader reader =
            new DirectoryReader(
                OriginAccess.reopenAsCallerOrAgent(path, O_RDONLY | O_DIRECTORY, caller))) {
      return caller.call(
          () -> {
            DirectoryReader.Dirent dirent = reader.next();
            while (dirent != null && (dirent.name().isDotOrDotDot() || isSilly(dirent.name()))) {
              dirent = reader.next();
            }
            return dirent == null;
          });
    } catch (ErrnoException unreadable) {
      return false;
    }
  }

  private static boolean isSilly(BytePath name) {
    return name.length() >= 20 && NAME.matcher(name.text()).matches();
  }
}
