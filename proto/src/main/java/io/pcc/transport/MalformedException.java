package io.pcc.transport;

/** A message violates the protocol, or one of its limits. */
public final class MalformedException extends IllegalArgumentException {
  public MalformedException(String message) {
    super(message);
  }
}
