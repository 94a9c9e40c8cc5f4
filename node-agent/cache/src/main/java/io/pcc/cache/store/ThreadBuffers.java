package io.pcc.cache.store;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Pages;
import java.lang.foreign.MemorySegment;
import java.lang.ref.WeakReference;
import java.util.HashMap;
import java.util.Map;

/** Per-thread native buffers. Threads come and go with the load, and native memory puts no pressure on the GC, so a new thread reuses the buffer of one that has ended. */
final class ThreadBuffers {
  private final long bytes;

  /** Weak keys, since a thread that has ended still refers to its task, and so to a whole mount. */
  private final Map<WeakReference<Thread>, MemorySegment> lent = new HashMap<>();

  private final ThreadLocal<MemorySegment> own = ThreadLocal.withInitial(this::lend);

  ThreadBuffers(long bytes) {
    this.bytes = bytes;
  }

  /** The buffer is page-aligned, and its contents are undefined. */
  MemorySegment get() {
    return own.get();
  }

  private synchronized MemorySegment lend() {
    MemorySegment buffer =
        lent.keySet().stream()
            .filter(ThreadBuffers::hasEnded)
            .findAny()
            .map(lent::remove)
            .orElseGet(this::allocate);
    lent.put(new WeakReference<>(Thread.currentThread()), buffer);
    return buffer;
  }

  private static boolean hasEnded(WeakReference<Thread> borrower) {
    Thread thread = borrower.get();
    return thread == null || !thread.isAlive();
  }

  private MemorySegment allocate() {
    try {
      return new Pages(bytes).memory();
    } catch (ErrnoException e) {
      throw new OutOfMemoryError(e.getMessage());
    }
  }
}
