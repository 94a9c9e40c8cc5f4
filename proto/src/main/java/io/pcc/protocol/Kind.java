package io.pcc.protocol;

/** What a key names. The order is that of the wire format. */
public enum Kind {
  /** A regular file. It alone can be dirty, so its write lease alone outlasts a session. */
  FILE,
  /** A directory, or anything else that has no data. */
  DIRECTORY,
  /** One name in a shared directory, for the length of a change to it. */
  NAME
}
