package io.pcc.cluster;

import java.util.concurrent.ExecutorService;
import java.util.concurrent.ForkJoinPool;
import java.util.concurrent.ForkJoinWorkerThread;

/** Thread pools that cost nothing while they are idle. */
final class Pools {
  private Pools() {}

  /**
   * Tasks queue once all threads are busy. A thread is created only if none is idle, since each
   * thread gets its own buffers.
   */
  static ExecutorService upTo(int threads, String name) {
    return new ForkJoinPool(
        threads,
        pool -> {
          ForkJoinWorkerThread thread =
              ForkJoinPool.defaultForkJoinWorkerThreadFactory.newThread(pool);
          thread.setName(name);
          return thread;
        },
        null,
        true);
  }
}
