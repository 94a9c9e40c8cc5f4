package io.pcc.cache.inode;

import io.pcc.cache.origin.OriginStat;
import io.pcc.fuse.sys.Descriptor;

/** An inode's file at the origin, open with at least {@code O_PATH}, and its stat at that time. */
public record OriginFile(Descriptor file, OriginStat observed) implements AutoCloseable {
  @Override
  public void close() {
    file.close();
  }
}
