package io.pcc.cachetests.rig;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;

import io.pcc.fuse.FileSystem;
import io.pcc.fuse.Request;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import io.pcc.fuse.sys.Timestamp;
import java.io.ByteArrayOutputStream;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.OptionalInt;
import java.util.OptionalLong;

/** An open file. Every read and write reaches the cache, as with {@code O_DIRECT}. */
public final class Fd implements AutoCloseable {
  /** The size of the kernel's read-ahead requests. */
  private static final int REQUEST_BYTES = 128 << 10;

  private final Vfs vfs;
  private final FileSystem fileSystem;
  private final long nodeId;
  private final long handle;
  private boolean closed;

  Fd(Vfs vfs, long nodeId, long handle) {
    this.vfs = vfs;
    this.fileSystem = vfs.fileSystem;
    this.nodeId = nodeId;
    this.handle = handle;
    vfs.kernel.opened(nodeId);
  }

  public Stat stat() throws ErrnoException {
    return vfs.request(() -> vfs.kernel.attributes(vfs.caller, nodeId));
  }

  /**
   * Returns fewer bytes only at the end of the file. As the kernel does, it first revalidates
   * attributes that have expired.
   */
  public byte[] pread(long offset, int length) throws ErrnoException {
    var _ = stat();
    ByteArrayOutputStream all = new ByteArrayOutputStream();
    try (Arena arena = Arena.ofShared()) {
      MemorySegment buffer = arena.allocate(Math.min(length, REQUEST_BYTES));
      for (boolean more = length > 0; more; ) {
        MemorySegment into = buffer.asSlice(0, Math.min(length - all.size(), REQUEST_BYTES));
        int count =
            vfs.request(() -> fileSystem.read(vfs.caller, handle, offset + all.size(), into, true));
        all.writeBytes(into.asSlice(0, count).toArray(JAVA_BYTE));
        more = count == into.byteSize() && all.size() < length;
      }
    }
    return all.toByteArray();
  }

  public byte[] readAll() throws ErrnoException {
    return pread(0, Math.toIntExact(stat().size()));
  }

  public void pwrite(long offset, byte[] data) throws ErrnoException {
    write(offset, data, false);
  }

  public void append(byte[] data) throws ErrnoException {
    write(stat().size(), data, true);
  }

  public void chmod(int mode) throws ErrnoException {
    vfs.request(
        () -> vfs.change(nodeId, OptionalInt.of(mode), OptionalLong.empty(), Timestamp.UNCHANGED));
  }

  public void fsync() throws ErrnoException {
    vfs.request(
        () -> {
          fileSystem.sync(handle, false);
          return this;
        });
  }

  /** Sends the flush, and then the release. A second call does nothing. */
  @Override
  public void close() throws ErrnoException {
    if (closed) {
      return;
    }
    closed = true;
    try {
      vfs.request(
          () -> {
            fileSystem.flush(handle, 0);
            return this;
          });
    } finally {
      fileSystem.release(handle);
      vfs.kernel.released(nodeId);
    }
  }

  /** Sends the release once more, as the kernel does to a new agent if it got no reply. */
  public void releaseAgain(boolean resent) throws ErrnoException {
    ScopedValue.where(Request.CURRENT, new Caller(0, 0, 0, resent))
        .call(
            () -> {
              fileSystem.release(handle);
              return this;
            });
  }

  private void write(long offset, byte[] data, boolean append) throws ErrnoException {
    FileSystem.WriteFlags flags = new FileSystem.WriteFlags(append, false, false, false);
    try (Arena arena = Arena.ofShared()) {
      MemorySegment all = arena.allocateFrom(JAVA_BYTE, data);
      for (int done = 0; done < data.length; ) {
        long at = offset + done;
        MemorySegment part = all.asSlice(done, Math.min(data.length - done, REQUEST_BYTES));
        done += vfs.request(() -> fileSystem.write(handle, at, part, flags));
      }
    } finally {
      vfs.kernel.invalidateAttributes(nodeId);
    }
  }
}
