package io.pcc.protocol;

import java.util.List;
import java.util.stream.Stream;

/**
 * The directories in which a file may be found while it is written. Other nodes' covers of those
 * directories must exclude it.
 *
 * @param directories empty if the file may be anywhere
 */
public record Location(List<Key> directories) {
  public static final Location ANYWHERE = new Location(List.of());
  public static final int MAX_DIRECTORIES = 8;

  public static Location of(Key... directories) {
    return new Location(Stream.of(directories).distinct().toList());
  }

  public boolean isAnywhere() {
    return directories.isEmpty();
  }

  public boolean includes(Location other) {
    return isAnywhere() || (!other.isAnywhere() && directories.containsAll(other.directories));
  }

  /** Past {@link #MAX_DIRECTORIES}, the result is {@link #ANYWHERE}. */
  public Location union(Location other) {
    List<Key> both =
        Stream.concat(directories.stream(), other.directories.stream()).distinct().toList();
    return isAnywhere() || other.isAnywhere() || both.size() > MAX_DIRECTORIES
        ? ANYWHERE
        : new Location(both);
  }
}
