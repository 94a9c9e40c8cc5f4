package io.pcc.mount;

import io.pcc.fuse.sys.BytePath;
import java.util.List;
import java.util.Optional;

/**
 * Where a mount keeps its copies.
 *
 * @param requireMount whether to refuse a path on the root file system
 * @param fallback a directory to mount with if no path is usable; nothing is cached in it
 */
public record CacheSpec(List<BytePath> paths, boolean requireMount, Optional<BytePath> fallback) {
  public static CacheSpec of(BytePath only) {
    return new CacheSpec(List.of(only), false, Optional.empty());
  }

  public CacheSpec resolveAgainst(BytePath workingDirectory) {
    return new CacheSpec(
        paths.stream().map(workingDirectory::resolve).toList(), requireMount, fallback);
  }
}
