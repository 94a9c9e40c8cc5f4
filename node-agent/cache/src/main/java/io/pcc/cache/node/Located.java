package io.pcc.cache.node;

import io.pcc.cache.origin.Observation;
import io.pcc.fuse.sys.Descriptor;

/**
 * A node's file at the origin, open with {@code O_PATH} or better, and what it looked like then.
 */
public record Located(Descriptor file, Observation observed) implements AutoCloseable {
  @Override
  public void close() {
    file.close();
  }
}
