package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.ENOTEMPTY;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import io.pcc.cache.lease.Waits;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.origin.Access;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.util.concurrent.locks.LockSupport;
import java.util.regex.Pattern;

/** NFS clients and libfuse rename a file that is deleted while open, and keep it until its last close. The agent's close comes after the program's, since the kernel sends a release asynchronously. This class hides that delay. */
public final class SillyRenames {
  private static final Pattern NAME = Pattern.compile("\\.(nfs|fuse_hidden)[0-9a-f]{16,}");
  private static final long RELEASES_END_WITHIN_NANOS = Duration.ofSeconds(3).toNanos();
  private static final long LONGEST_PAUSE_NANOS = Duration.ofMillis(50).toNanos();

  /** The higher bits of an inode number are changed for a file system nested inside the origin. */
  private static final long INODE_BITS = (1L << 40) - 1;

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
    deleted.put(inode & INODE_BITS, true);
  }

  /** Silly names that others have left stay in listings, or nobody could remove them. */
  boolean hides(DirectoryReader.Item item) {
    return isSilly(item.name()) && deleted.getIfPresent(item.inode() & INODE_BITS) != null;
  }

  /** Removes or replaces an inode, and retries while it is a directory that contains only silly names. */
  void awaitingReleases(Node node, Credentials who, Credentials.Action removal)
      throws ErrnoException {
    long start = System.nanoTime();
    while (true) {
      try {
        removal.run();
        return;
      } catch (ErrnoException e) {
        long waited = System.nanoTime() - start;
        if (!node.isDirectory()
            || !e.is(ENOTEMPTY, EEXIST)
            || waited > RELEASES_END_WITHIN_NANOS
            || Waits.shouldGiveUp()
            || !hasNoOtherNames(node, who)) {
          throw e;
        }
        LockSupport.parkNanos(Math.min(waited, LONGEST_PAUSE_NANOS));
      }
    }
  }

  private boolean hasNoOtherNames(Node directory, Credentials who) {
    try (Descriptor path = locator.directory(directory, who);
        DirectoryReader reader =
            new DirectoryReader(Access.reopenAsCallerOrAgent(path, O_RDONLY | O_DIRECTORY, who))) {
      return who.call(
          () -> {
            DirectoryReader.Item item = reader.next();
            while (item != null && (item.name().isDots() || isSilly(item.name()))) {
              item = reader.next();
            }
            return item == null;
          });
    } catch (ErrnoException unreadable) {
      return false;
    }
  }

  private static boolean isSilly(BytePath name) {
    return name.length() >= 20 && NAME.matcher(name.text()).matches();
  }
}
