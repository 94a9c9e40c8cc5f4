package io.pcc.cache.store;

import static io.pcc.fuse.sys.Errno.EIO;

import io.pcc.fuse.sys.ErrnoException;

/** Something has deleted a dirty copy from the cache directory. The disk itself is healthy. */
final class LostCopyException extends ErrnoException {
  LostCopyException() {
    super(EIO, "its dirty copy has gone from the cache directory");
  }
}
