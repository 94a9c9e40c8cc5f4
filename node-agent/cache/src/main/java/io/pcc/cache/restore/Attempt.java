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
 * A snapshot of a dirty copy at the start of one restore. The restore works from the snapshot,
 * without the inode's lock.
 *
 * @param file the copy, open for reading
 * @param hashes the base's hashes; null if unknown
 * @param resumed whether an earlier restore may have written part of the file
 * @param racy whether the origin may have changed without a change of the base's version
 * @param forfeited whether the copy is barred from overwriting the origin's file
 * @param checkpoint runs between blocks, and throws if the restore must stop
 */
record Attempt(
    Descriptor file,
    Stat stat,
    Destination destination,
    Version base,
    @Nullable BlockHashes hashes,
    boolean resumed,
    boolean racy,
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
