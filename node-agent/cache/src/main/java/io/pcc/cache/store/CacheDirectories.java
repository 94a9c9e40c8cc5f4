package io.pcc.cache.store;

import io.pcc.fuse.sys.ErrnoException;
import java.util.List;

/**
 * The directories of one cache.
 *
 * @param claimed at least one
 * @param absences why each of the others is not among them
 */
public record CacheDirectories(List<CacheDirectory> claimed, List<String> absences) {

  /**
   * The random name by which a coordinator tells this cache from others. It is made at first use.
   * Every directory gets it, so that it outlasts any of them.
   */
  public String nameForCoordinator() throws ErrnoException {
    String name = null;
    for (CacheDirectory directory : claimed) {
      name = name != null ? name : directory.label(CacheDirectory.NAME);
    }
    name = name != null ? name : CacheDirectory.randomLabel();
    for (CacheDirectory directory : claimed) {
      directory.setLabel(CacheDirectory.NAME, name);
    }
    return name;
  }

  public void release() throws ErrnoException {
    for (CacheDirectory directory : claimed) {
      directory.release();
    }
  }
}
