package io.pcc.cache.store;

import io.pcc.fuse.sys.ErrnoException;
import java.util.List;

/**
 * The directories of one cache.
 *
 * @param claimed at least one
 * @param absenceReasons why each of the other directories wasn't claimed
 */
public record CacheDirectories(List<CacheDirectory> claimed, List<String> absenceReasons) {

  /**
   * The random name by which a coordinator identifies this cache, generated at first use. It is
   * stored in every directory, so that it survives the loss of any one.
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
