package io.pcc.fuse;

import io.pcc.fuse.sys.ProcessStatus;
import java.util.List;

/** The process behind a call. It is valid only until the call returns. */
public interface Request {
  /** The request that this thread is answering, for waits that are far from its call. */
  ScopedValue<Request> CURRENT = ScopedValue.newInstance();

  /** It stays the same when the kernel sends the request again. */
  long number();

  /** Whether an earlier agent read this request, and died before it had answered. */
  boolean isResent();

  /**
   * Call just before a change that must not be made twice, with up to six numbers that tell whether
   * it was made. None takes the note back.
   */
  void note(long... facts);

  /** The earlier agent's last {@link #note}; empty if it had changed nothing. */
  List<Long> earlierNote();

  int uid();

  int gid();

  /** The calling thread; 0 for the kernel itself, or for a caller outside our PID namespace. */
  int pid();

  /** Whether the caller has got a signal since it called. */
  boolean interrupted();

  /** For waits from which programs don't expect {@code EINTR}. */
  default boolean isKilled() {
    return interrupted() && ProcessStatus.isDying(pid());
  }
}
