package io.pcc.cache.inode;

import static io.pcc.fuse.sys.Errno.ENOSPC;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.FutureTask;
import java.util.concurrent.atomic.AtomicLong;
import org.junit.jupiter.api.Test;

class AppendOrderTest {
  private static final int PART = 10;

  private final AppendOrder order = new AppendOrder(Clock.SYSTEM);
  private final AtomicLong size = new AtomicLong();
  private final List<Long> written = new CopyOnWriteArrayList<>();

  @Test
  void partsThatArriveOutOfOrderAreWrittenByTheirOffsets() throws Exception {
    CountDownLatch begun = new CountDownLatch(1);
    CountDownLatch go = new CountDownLatch(1);
    FutureTask<Integer> first =
        new FutureTask<>(
            () ->
                order.runInOrder(
                    0,
                    PART,
                    size::get,
                    () -> {
                      begun.countDown();
                      while (go.getCount() > 0) {
                        Thread.onSpinWait();
                      }
                      return write(0);
                    }));
    Thread.ofPlatform().start(first);
    begun.await();
    List<FutureTask<Integer>> later = List.of(waiting(30), waiting(10), waiting(20));
    go.countDown();
    for (FutureTask<Integer> part : later) {
      assertThat(part.get()).isEqualTo(PART);
    }
    assertThat(written).containsExactly(0L, 10L, 20L, 30L);
  }

  @Test
  void noPartIsWrittenAfterOneThatFailedButTheNextAppendIs() throws ErrnoException {
    assertThatThrownBy(
            () ->
                order.runInOrder(
                    0,
                    PART,
                    size::get,
                    () -> {
                      throw new ErrnoException(ENOSPC);
                    }))
        .isInstanceOf(ErrnoException.class);
    assertThatThrownBy(() -> append(PART)).hasMessageContaining("an earlier part");
    append(0);
    assertThat(written).containsExactly(0L);
  }

  private FutureTask<Integer> waiting(long offset) {
    FutureTask<Integer> part = new FutureTask<>(() -> append(offset));
    Thread thread = Thread.ofPlatform().start(part);
    while (thread.getState() != Thread.State.TIMED_WAITING && !part.isDone()) {
      Thread.onSpinWait();
    }
    return part;
  }

  private int append(long offset) throws ErrnoException {
    return order.runInOrder(offset, PART, size::get, () -> write(offset));
  }

  private int write(long offset) {
    written.add(offset);
    size.addAndGet(PART);
    return PART;
  }
}
