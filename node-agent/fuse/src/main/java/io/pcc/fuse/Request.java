package io.pcc.fuse;

import io.pcc.fuse.sys.ProcessStatus;

/** The process behind a call. It is valid only until the call returns. */
public interface Request {
  /** The request that this thread is answering, for waits that are far from its call. */
  ScopedValue<Request> CURRENT = ScopedValue.newInstance();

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
