package io.pcc.cache.offline;

import io.pcc.cache.node.Node;
import io.pcc.cache.origin.Observation;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import org.jspecify.annotations.Nullable;

/**
 * The questions that a reader has for the origin. Each goes there, and its answer is noted; while
 * the origin is silent, the last answer is given again. In a mount that isn't offline they only go
 * there.
 */
public interface Offline {
  Offline NEVER = new Offline() {};

  default Observation lookUp(Node.Name name, Credentials.Call<Observation> origin)
      throws ErrnoException {
    return origin.call();
  }

  default Observation observe(Node node, Credentials.Call<Observation> origin)
      throws ErrnoException {
    return origin.call();
  }

  /** What is known of a file has changed. */
  default void saw(Observation observed) {}

  /** For an attribute that is the same to every caller. */
  default byte[] publicXattr(Node node, BytePath name, Credentials.Call<byte[]> origin)
      throws ErrnoException {
    return origin.call();
  }

  /** For what is never remembered, and which programs can do without. */
  default <T> T orFail(Credentials.Call<T> origin) throws ErrnoException {
    return origin.call();
  }

  default BytePath readLink(Node node, Credentials.Call<BytePath> origin) throws ErrnoException {
    return origin.call();
  }

  default FileSystemStat statFileSystem(Credentials.Call<FileSystemStat> origin)
      throws ErrnoException {
    return origin.call();
  }

  /** The origin has let the caller open this file. */
  default void opened(Node node, Descriptor file, Observation observed, Credentials who) {}

  /**
   * Whether the caller may read a copy, since the origin is silent. {@code origin} opens the file
   * there.
   */
  default boolean standsIn(Node node, Credentials who, Credentials.Action origin)
      throws ErrnoException {
    return false;
  }

  /** For work that can do without an answer that a silent origin would have to give. */
  default void withoutWaiting(Runnable work) {
    work.run();
  }

  default @Nullable OfflineListings listings() {
    return null;
  }

  default void flush() {}

  default void close() {}
}
