package io.pcc.cache.control;

/** What can be done to a file. */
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
  FORFEIT
}
