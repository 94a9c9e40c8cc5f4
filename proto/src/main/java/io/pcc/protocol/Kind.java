package io.pcc.protocol;

/** What a key identifies. The order matches the wire format. */
public enum Kind {
  /** A regular file. Only files can be dirty, so only their write leases outlast a session. */
  FILE,
  /** A directory, or anything else that has no data. */
  DIRECTORY,
  /** One name in a shared directory, leased while the name is being changed. */
  NAME
}
