package io.pcc.daemon.backend;

/** A request for a pod's volume was rejected. The message appears in the pod's events. */
public final class VolumeException extends Exception {
  /** Why the request was rejected. */
  public enum Reason {
    UNKNOWN_BACKEND,
    NOT_ALLOWED,
    NOT_READY
  }

  private final Reason reason;

  VolumeException(Reason reason, String message) {
    super(message);
    this.reason = reason;
  }

  public Reason reason() {
    return reason;
  }
}
