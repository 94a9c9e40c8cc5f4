package io.pcc.fuse;

/** The process behind a call. It is valid only until the call returns. */
public interface Request {
  int uid();

  int gid();

  /** The calling thread; 0 for the kernel itself, or for a caller outside our PID namespace. */
  int pid();

  /** Whether the caller has got a signal since it called. */
  boolean interrupted();
}
