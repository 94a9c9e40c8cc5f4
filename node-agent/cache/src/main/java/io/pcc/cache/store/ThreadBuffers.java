package io.pcc.cache.store;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.NativeBuffer;
import java.lang.foreign.MemorySegment;
import java.lang.ref.WeakReference;
import java.util.HashMap;
import java.util.Map;

/**
 * Per-thread native buffers. Threads come and go with the load, and native memory puts no pressure
 * on the GC, so a new thread reuses the buffer of one that has ended.
 */
final class ThreadBuffers {
  private final long bytes;

  /** Weak keys, since a thread that has ended still refers to its task, and so to a whole mount. */
  private final Map<WeakReference<Thread>, MemorySegment> buffers = new HashMap<>();

  private final ThreadLocal<MemorySegment> current = ThreadLocal.withInitial(this::acquire);

  ThreadBuffers(long bytes) {
    this.bytes = bytes;
  }

  /** The buffer is page-aligned, and its contents are undefined. */
  MemorySegment get() {
    return current.get();
  }

  private synchronized MemorySegment acquire() {
    MemorySegment buffer =
        buffers.keySet().stream()
            .filter(ThreadBuffers::hasEnded)
            .findAny()
            .map(buffers::remove)
            .orElseGet(this::allocate);
    buffers.put(new WeakReference<>(Thread.currentThread()), buffer);
    return buffer;
  }

  private static boolean hasEnded(WeakReference<Thread> reference) {
    Thread thread = reference.get();
    return thread == null || !thread.isAlive();
  }

  private MemorySegment allocate() {
    try {
      return new NativeBuffer(bytes).memory();
    } catch (ErrnoException e) {
      throw new OutOfMemoryError(e.getMessage());
    }
  }
}
