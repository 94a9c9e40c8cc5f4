package io.pcc.daemon.backend;

/** Why a pod gets no volume. The message ends up in the pod's events. */
public final class Refusal extends Exception {
  /** Whose fault it is. */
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
