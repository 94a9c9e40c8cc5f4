package io.pcc.fuse.sys;

import static io.pcc.fuse.sys.Posix.O_CLOEXEC;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_INT;

import java.lang.foreign.MemorySegment;

/** Kernel file handles, which identify files independently of their names. */
public final class FileHandles {
  private static final int MAX_HANDLE_BYTES = 128;
  private static final int HEADER_BYTES = 8;

  private FileHandles() {}

  /**
   * The file's {@code struct file_handle}. The descriptor remembers it, since an NFS client gives
   * none for a deleted file.
   */
  public static byte[] of(Descriptor file) throws ErrnoException {
    byte[] handle = file.handle;
    if (handle == null) {
      handle = query(file);
      file.handle = handle;
    }
    return handle.clone();
  }

  private static byte[] query(Descriptor file) throws ErrnoException {
    MemorySegment handle = Scratch.struct(0);
    handle.set(JAVA_INT, 0, MAX_HANDLE_BYTES);
    long mountId = handle.address() + HEADER_BYTES + MAX_HANDLE_BYTES;
    Syscall.NAME_TO_HANDLE_AT.call(
        file.fd(), Scratch.path(BytePath.EMPTY), handle.address(), mountId, Syscall.AT_EMPTY_PATH);
    return handle.asSlice(0, (long) HEADER_BYTES + handle.get(JAVA_INT, 0)).toArray(JAVA_BYTE);
  }

  /** Opens a handle with {@code O_PATH}, on the file system of a file that is open for reading. */
  public static Descriptor open(Descriptor sibling, byte[] handle) throws ErrnoException {
    MemorySegment struct = Scratch.struct(HEADER_BYTES + MAX_HANDLE_BYTES);
    MemorySegment.copy(handle, 0, struct, JAVA_BYTE, 0, handle.length);
    return new Descriptor(
        Syscall.OPEN_BY_HANDLE_AT.call(sibling.fd(), struct.address(), O_PATH | O_CLOEXEC));
  }
}
