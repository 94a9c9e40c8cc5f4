package io.pcc.mount;

import io.pcc.fuse.sys.BytePath;
import java.util.List;
import java.util.Optional;

/**
 * Where a mount keeps its copies.
 *
 * @param requireMount whether a path on the root file system is left alone
 * @param lastResort a directory to mount with, and to cache nothing in, if no path can be used
 */
public record CacheSpec(List<BytePath> paths, boolean requireMount, Optional<BytePath> lastResort) {
  public static CacheSpec of(BytePath only) {
    return new CacheSpec(List.of(only), false, Optional.empty());
  }

  public CacheSpec from(BytePath workingDirectory) {
    return new CacheSpec(
        paths.stream().map(workingDirectory::resolve).toList(), requireMount, lastResort);
  }
}
