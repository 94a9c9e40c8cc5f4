package io.pcc.cache.node;

import io.pcc.cache.origin.Observation;
import io.pcc.fuse.sys.Descriptor;

/** An inode's file at the origin, open with at least {@code O_PATH}, and its stat at that time. */
public record Located(Descriptor file, Observation observed) implements AutoCloseable {
  @Override
  public void close() {
    file.close();
  }
}
