package io.pcc.protocol;

/**
 * The access that a node requests. Each level includes those before it. The order matches the wire
 * format.
 */
public enum AccessLevel {
  /** Attributes only, for which an owner need not restore the file. */
  LOOK,
  READ,
  WRITE;

  public boolean includes(AccessLevel other) {
    return compareTo(other) >= 0;
  }
}
