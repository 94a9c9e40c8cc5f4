package io.pcc.cache.restore;

import io.pcc.cache.origin.Version;
import io.pcc.cache.store.BlockHashes;
import io.pcc.cache.store.Checksums;
import io.pcc.cache.store.Destination;
import io.pcc.cache.store.Health;
import io.pcc.cache.store.RestoreJournal;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.Stat;
import org.jspecify.annotations.Nullable;

/**
 * A dirty copy as it was when one restore began. The restore works from this, without the node's
 * lock.
 *
 * @param file the copy, open for reading
 * @param hashes of the base; null if they aren't known
 * @param resumed whether an earlier restore may have written a part
 * @param suspect whether the origin may have changed and kept the base's version
 * @param forfeited whether it may overwrite nothing
 * @param checkpoint runs between blocks, and throws if the restore is to stop
 */
record Attempt(
    Descriptor file,
    Stat stat,
    Destination destination,
    Version base,
    @Nullable BlockHashes hashes,
    boolean resumed,
    boolean suspect,
    boolean forfeited,
    RestoreJournal journal,
    Health health,
    Checksums.Sink checksums,
    Credentials.Action checkpoint)
    implements AutoCloseable {

  @Override
  public void close() {
    journal.close();
    file.close();
  }
}
