package io.pcc.cache.data;

import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.read.ReadHandler;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;

/**
 * The calls on a file that this node owns, which another node has forwarded. They acquire no lease.
 */
public final class LocalIo {
  private final OpenHandler openHandler;
  private final ReadHandler readHandler;
  private final WriteHandler writeHandler;
  private final SyncHandler syncHandler;

  LocalIo(
      OpenHandler openHandler,
      ReadHandler readHandler,
      WriteHandler writeHandler,
      SyncHandler syncHandler) {
    this.openHandler = openHandler;
    this.readHandler = readHandler;
    this.writeHandler = writeHandler;
    this.syncHandler = syncHandler;
  }

  public int read(OpenFile handle, long offset, MemorySegment into) throws ErrnoException {
    return readHandler.read(handle, offset, into, () -> false);
  }

  /** Call before a change, so that it goes to the same place as the local writers' changes. */
  public void rerouteWriter(OpenFile handle) throws ErrnoException {
    openHandler.rerouteWriter(handle);
  }

  public int write(
      OpenFile handle, long offset, MemorySegment data, boolean append, boolean dropPrivileges)
      throws ErrnoException {
    return writeHandler.write(handle, offset, data, append, dropPrivileges);
  }

  public void truncate(OpenFile handle, long size, boolean dropPrivileges) throws ErrnoException {
    writeHandler.truncate(handle, size, dropPrivileges);
  }

  public void allocate(OpenFile handle, int mode, long offset, long length) throws ErrnoException {
    writeHandler.allocate(handle, mode, offset, length);
  }

  public void sync(OpenFile handle, boolean dataOnly) throws ErrnoException {
    syncHandler.sync(handle, dataOnly);
  }

  /**
   * On {@code close}: flushes writes made at the origin to its server, and reports their errors.
   */
  public void flush(OpenFile handle) throws ErrnoException {
    syncHandler.flush(handle);
  }
}
