package io.pcc.protocol;

/** What a node asks for. Each includes those before it. The order is that of the wire format. */
public enum Want {
  /** The attributes, for which an owner restores nothing. */
  LOOK,
  READ,
  WRITE;

  public boolean includes(Want other) {
    return compareTo(other) >= 0;
  }
}
