package io.pcc.transport;

/** A message breaks the protocol, or one of its limits. */
public final class MalformedException extends IllegalArgumentException {
  public MalformedException(String message) {
    super(message);
  }
}
