package io.pcc.daemon.backend;

/** A request for a pod's volume was rejected. The message appears in the pod's events. */
public final class Refusal extends Exception {
  /** Why the request was rejected. */
  public enum Cause {
    UNKNOWN_BACKEND,
    NOT_ALLOWED,
    NOT_READY
  }

  private final Cause why;

  Refusal(Cause why, String message) {
    super(message);
    this.why = why;
  }

  public Cause why() {
    return why;
  }
}
