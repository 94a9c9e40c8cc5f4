package io.pcc.cluster;

import static io.pcc.fuse.sys.Errno.EIO;

import io.pcc.cache.lease.WriteIntent;
import io.pcc.cluster.client.DirtyMark;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;

/** Adapts a dirty mark to the cache's write intent interface. */
record MarkedIntent(LeaseClientRunner runner, DirtyMark mark, Duration timeout)
    implements WriteIntent {
  /**
   * The timeout counts from the session's expiry, so that many restores don't each wait for all of
   * it.
   */
  @Override
  public void confirm() throws ErrnoException {
    long deadline =
        runner.call(
            (client, now) -> now + Math.min(0, client.sessionTimeLeft(now)) + timeout.toNanos());
    runner.await((client, now) -> client.state(mark, now) != DirtyMark.State.PENDING, deadline);
    switch (state()) {
      case IN_FORCE -> {}
      case PENDING -> throw new ErrnoException(EIO, "no session with " + runner.problem());
      case UNLEASED -> throw new ErrnoException(EIO, "another node has its lease");
      case FORFEITED -> throw new ErrnoException(EIO, "this node has lost its lease");
    }
  }

  @Override
  public boolean isForfeited() {
    return state() == DirtyMark.State.FORFEITED;
  }

  @Override
  public void end() {
    runner.run((client, now) -> client.clear(mark, now));
  }

  private DirtyMark.State state() {
    return runner.call((client, now) -> client.state(mark, now));
  }
}
