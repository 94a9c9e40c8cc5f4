package io.pcc.cache.store;

import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Version;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileLocks;
import java.util.HashMap;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * The copies that programs still use when a mount's agent is replaced. A new mount would delete
 * many of them: those that are unsealed, outdated, or of deleted files.
 */
public final class Leftovers {
  private static final Pattern NAME = Pattern.compile("([0-9a-f]{1,16})-\\d+");

  private final Store store;
  private final Descriptor root;
  private final Map<Long, BytePath> partialByNode = new HashMap<>();

  Leftovers(CacheDirectory directory, Store store) throws ErrnoException {
    this.store = store;
    root = directory.root();
    for (BytePath name : DirectoryReader.names(directory.area(CacheDirectory.PARTIAL))) {
      Matcher parts = NAME.matcher(name.text());
      if (parts.matches()) {
        partialByNode.put(
            Long.parseUnsignedLong(parts.group(1), 16), CacheDirectory.PARTIAL.resolve(name));
      }
    }
  }

  static String nameOf(long node, long serial) {
    return Long.toHexString(node) + "-" + serial;
  }

  /**
   * The node's unsealed copy, if that is known to be complete: the kernel has it, or it was
   * recorded when its file was deleted. Unless its file is gone it comes back outdated.
   *
   * @param retired whether the node has lost its identity
   */
  public @Nullable Copy partial(long node, FileId id, boolean retired) throws ErrnoException {
    BytePath file = partialByNode.get(node);
    if (file == null) {
      return null;
    }
    Copy copy = retired ? store.read(id, Copy.Area.PARTIAL, file).orElse(null) : null;
    if (copy == null && isHeld(file)) {
      copy = new Copy(id, Copy.Area.PARTIAL, file, Version.NONE);
      copy.complete = true;
    }
    if (copy != null) {
      copy.doomed = retired;
      copy.suspect = null;
      store.measure(copy);
    }
    return copy;
  }

  /**
   * The sealed copy that passthrough handles have. One that can't be believed comes back outdated.
   */
  public @Nullable Copy clean(long node, FileId id) throws ErrnoException {
    BytePath file = CacheDirectory.cleanFile(id);
    try {
      Copy copy = store.read(id, Copy.Area.CLEAN, file).orElse(null);
      if (copy != null) {
        copy.owner = node;
        copy.destination = null;
        copy.indexed = true;
        if (!store.isTrue(copy)) {
          store.unseal(copy);
        }
      }
      return copy;
    } catch (ErrnoException e) {
      if (e.is(ENOENT)) {
        return null;
      }
      throw e;
    }
  }

  private boolean isHeld(BytePath name) throws ErrnoException {
    try (Descriptor file = Entries.open(root, name, O_RDONLY)) {
      return FileLocks.hasOtherUsers(file);
    } catch (ErrnoException e) {
      if (e.is(EINVAL)) {
        return false;
      } // with no kernel leases there is no passthrough
      throw e;
    }
  }
}
