package io.pcc.cli.agent;

import static io.pcc.fuse.sys.Errno.EIO;

import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.lease.Leases;
import io.pcc.cache.origin.FileId;
import io.pcc.coordinator.LeaseTable;
import io.pcc.fuse.sys.ErrnoException;

/** The coordinator of a mount that has no other node: the lease table, called directly. */
final class InProcessLeases implements Leases {
  private static final String NODE = "local";

  private final LeaseTable<FileId> table = new LeaseTable<>();

  @Override
  public synchronized void acquire(FileId file, LeaseMode mode) throws ErrnoException {
    LeaseTable.Mode wanted = mode == LeaseMode.WRITE ? LeaseTable.Mode.WRITE : LeaseTable.Mode.READ;
    if (table.request(NODE, file, wanted) instanceof LeaseTable.HeldBy held) {
      throw new ErrnoException(EIO, "its lease is held by " + held.nodes());
    }
  }

  @Override
  public synchronized void release(FileId file) {
    table.release(NODE, file);
  }

  synchronized int count() {
    return table.size();
  }
}
