package io.pcc.fuse.sys;

import java.io.IOException;
import org.jspecify.annotations.Nullable;

/**
 * A failure with an errno. It has no stack trace, since most are ordinary results and not faults.
 */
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

  /** Whether PCC has added its own explanation. */
  public boolean isExplained() {
    return explanation != null;
  }

  /** The {@code strerror} text, followed by the explanation. */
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
