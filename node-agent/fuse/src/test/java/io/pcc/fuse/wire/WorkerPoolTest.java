package io.pcc.fuse.wire;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

@Timeout(value = 60, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class WorkerPoolTest {
  private record Request(Runnable work, CompletableFuture<Thread> handledBy) {}

  private final BlockingQueue<Request> queue = new LinkedBlockingQueue<>();
  private final List<Thread> workers = new CopyOnWriteArrayList<>();
  private final WorkerPool workerPool =
      new WorkerPool(
          () -> !queue.isEmpty(),
          () -> workers.add(Thread.ofPlatform().daemon().start(this::work)));

  private void work() {
    try {
      do {
        workerPool.poll();
        Request request = queue.take();
        long start = System.nanoTime();
        workerPool.onRequest(start);
        request.work.run();
        workerPool.beforeReply(start);
        request.handledBy.complete(Thread.currentThread());
      } while (workerPool.awaitNextRead());
    } catch (InterruptedException ended) {
      workerPool.onReaderFailed();
    }
  }

  private CompletableFuture<Thread> send(Runnable work) {
    Request request = new Request(work, new CompletableFuture<>());
    queue.add(request);
    return request.handledBy;
  }

  @BeforeEach
  void start() {
    workerPool.start();
  }

  @AfterEach
  void end() throws InterruptedException {
    workerPool.shutdown();
    workers.forEach(Thread::interrupt);
    for (Thread worker : workers) {
      worker.join();
    }
  }

  @Test
  void afterACrowdALoneCallerStaysWithOneWorker() {
    sendBursts();
    long deadline = System.nanoTime() + Duration.ofSeconds(30).toNanos();
    Thread last = null;
    int inARow = 0;
    while (inARow < 200 && deadline - System.nanoTime() > 0) {
      Thread next = send(() -> {}).join();
      inARow = next.equals(last) ? inARow + 1 : 0;
      last = next;
    }
    assertThat(inARow).isEqualTo(200);
  }

  @Test
  void requestsThatWaitForALaterOneAreAllAnswered() {
    sendBursts();
  }

  private void sendBursts() {
    for (int round = 0; round < 3; round++) {
      CompletableFuture<Void> gate = new CompletableFuture<>();
      AtomicInteger passed = new AtomicInteger();
      List<CompletableFuture<Thread>> waiters =
          IntStream.range(0, 40)
              .mapToObj(
                  _ ->
                      send(
                          () -> {
                            gate.join();
                            passed.incrementAndGet();
                          }))
              .toList();
      send(() -> gate.complete(null)).join();
      waiters.forEach(CompletableFuture::join);
      assertThat(passed).hasValue(40);
    }
  }
}
