package io.pcc.fuse;

import io.pcc.fuse.sys.ProcessStatus;
import java.util.List;

/** A FUSE request and its calling process. Valid only until the operation returns. */
public interface Request {
  /** The request that this thread is handling, for blocking code deep in the call stack. */
  ScopedValue<Request> CURRENT = ScopedValue.newInstance();

  /** The {@link #pid} of the request that this thread is serving, or 0 if there is none. */
  static int currentPid() {
    return CURRENT.isBound() ? CURRENT.get().pid() : 0;
  }

  /** Stays the same when the kernel resends the request. */
  long id();

  /** Whether a previous agent read this request, and died before replying. */
  boolean isResent();

  /**
   * Writes a journal record. Call just before a non-idempotent change, with up to six values from
   * which to tell whether the change was made. A call with no values clears the record.
   */
  void journal(long... values);

  /** The previous agent's last {@link #journal} record; empty if that agent had changed nothing. */
  List<Long> previousRecord();

  int uid();

  int gid();

  /** The calling thread; 0 for the kernel itself, or for a caller outside our PID namespace. */
  int pid();

  /** Whether the caller has received a signal during the request. */
  boolean interrupted();

  /** For waits from which programs don't expect {@code EINTR}. */
  default boolean isKilled() {
    return interrupted() && ProcessStatus.isDying(pid());
  }
}
