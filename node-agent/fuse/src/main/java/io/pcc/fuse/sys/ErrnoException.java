package io.pcc.fuse.sys;

import java.io.IOException;
import org.jspecify.annotations.Nullable;

/** A failure with an error number. It has no stack trace: most are answers, not faults. */
public class ErrnoException extends IOException {
  private final int errno;
  private final @Nullable String explanation;

  public ErrnoException(int errno) {
    this(errno, null);
  }

  public ErrnoException(int errno, @Nullable String explanation) {
    this.errno = errno;
    this.explanation = explanation;
  }

  public int errno() {
    return errno;
  }

  public boolean is(int... candidates) {
    for (int candidate : candidates) {
      if (candidate == errno) {
        return true;
      }
    }
    return false;
  }

  /** Whether PCC has given a cause of its own. */
  public boolean isExplained() {
    return explanation != null;
  }

  /** The error as a program would print it, and then its cause. */
  public String describe() {
    return Syscall.describe(errno) + (explanation == null ? "" : " (" + explanation + ")");
  }

  @Override
  public String getMessage() {
    return explanation != null ? explanation : Syscall.describe(errno);
  }

  @Override
  public final synchronized Throwable fillInStackTrace() {
    return this;
  }
}
