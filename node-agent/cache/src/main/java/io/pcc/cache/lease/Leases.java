package io.pcc.cache.lease;

import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.ErrnoException;

/**
 * This node's side of the coordinator. A lease is asked for once, and kept while the file is known.
 */
public interface Leases {
  /** For a read-only backend, which needs no coordinator. */
  Leases NONE =
      new Leases() {
        @Override
        public void acquire(FileId file, LeaseMode mode) {}

        @Override
        public void release(FileId file) {}
      };

  /** Returns once this node holds the lease. If it throws, the file is left untouched. */
  void acquire(FileId file, LeaseMode mode) throws ErrnoException;

  /** Hands a lease back. The file is not dirty. */
  void release(FileId file);
}
