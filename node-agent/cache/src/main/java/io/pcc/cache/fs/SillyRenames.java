package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.ENOTEMPTY;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.Locator;
import io.pcc.cache.lease.Cancellation;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.util.concurrent.locks.LockSupport;
import java.util.regex.Pattern;

/**
 * NFS clients and libfuse rename a file that is deleted while open, and keep it until its last
 * close. The agent's close comes after the program's, since the kernel sends a release
 * asynchronously. This class hides that delay.
 */
public final class SillyRenames {
  private static final Pattern NAME = Pattern.compile("\\.(nfs|fuse_hidden)[0-9a-f]{16,}");
  private static final long RELEASE_TIMEOUT_NANOS = Duration.ofSeconds(3).toNanos();
  private static final long MAX_BACKOFF_NANOS = Duration.ofMillis(50).toNanos();

  /** The higher bits of an inode number are changed for a file system nested inside the origin. */
  private static final long INODE_MASK = (1L << 40) - 1;

  private final Locator locator;
  private final Cache<Long, Boolean> deleted =
      Caffeine.newBuilder()
          .maximumSize(4096)
          .expireAfterWrite(Duration.ofMinutes(1))
          .executor(Runnable::run)
          .build();

  public SillyRenames(Locator locator) {
    this.locator = locator;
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
    long start = System.nanoTime();
    while (true) {
      try {
        removal.run();
        return;
      } catch (ErrnoException e) {
        long waited = System.nanoTime() - start;
        if (!inode.isDirectory()
            || !e.is(ENOTEMPTY, EEXIST)
            || waited > RELEASE_TIMEOUT_NANOS
            || Cancellation.isCancelled()
            || !hasOnlySillyNames(inode, caller)) {
          throw e;
        }
        LockSupport.parkNanos(Math.min(waited, MAX_BACKOFF_NANOS));
      }
    }
  }

  private boolean hasOnlySillyNames(Inode directory, Credentials caller) {
    try (Descriptor path = locator.directory(directory, caller);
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
