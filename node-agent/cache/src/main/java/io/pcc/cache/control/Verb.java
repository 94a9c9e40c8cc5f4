package io.pcc.cache.control;

/** The operations that a command can apply to a file. */
public enum Verb {
  STATE,
  ATTACH,
  ATTACH_READ_WRITE,
  DETACH,
  DETACH_AND_KEEP,
  RESTORE,
  PIN,
  UNPIN,
  SCRUB,
  FORFEIT,
  REFRESH
}
