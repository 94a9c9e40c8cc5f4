package io.pcc.cachetests.rig;

import java.io.IOException;
import java.time.Duration;
import java.util.Arrays;
import java.util.concurrent.Callable;
import java.util.concurrent.FutureTask;

/** A call that waits for another node or the coordinator, on a thread of its own. */
public final class BlockedCall<T> {
  private final Rig rig;
  private final FutureTask<T> task;
  private final Thread thread;

  /** Returns once the call is waiting, or has ended. */
  public BlockedCall(Rig rig, Callable<T> call) {
    this.rig = rig;
    task = new FutureTask<>(call);
    thread = Thread.ofPlatform().daemon().name("blocked call").start(task);
    Rig.await("the call to block", () -> isDone() || isBlocked());
  }

  public boolean isDone() {
    return task.isDone();
  }

  /** Advances the clock for as long as the call waits, and returns how long that was. */
  public Duration advanceUntilDone() {
    Duration start = rig.clock.elapsed();
    Rig.await(
        "the call to end",
        () -> {
          if (isBlocked()) {
            rig.tick();
          }
          return isDone();
        });
    return rig.clock.elapsed().minus(start);
  }

  /** Waits for the call with the clock stopped, and returns or throws what the call did. */
  public T result() throws IOException {
    Rig.await("the call to end", this::isDone);
    if (task.state() == FutureTask.State.SUCCESS) {
      return task.resultNow();
    }
    if (task.exceptionNow() instanceof IOException error) {
      throw error;
    }
    throw new AssertionError(task.exceptionNow());
  }

  /** A request that is only on its way must take no fake time, so the coordinator's word counts. */
  private boolean isBlocked() {
    return rig.coordinator() != null
        ? !rig.coordinator().describe("", 1).waiters().isEmpty()
        : thread.getState() == Thread.State.TIMED_WAITING
            && Arrays.stream(thread.getStackTrace())
                .anyMatch(frame -> frame.getClassName().startsWith("io.pcc.cluster."));
  }
}
