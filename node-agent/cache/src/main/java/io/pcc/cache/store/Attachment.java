package io.pcc.cache.store;

/** How a copy is attached. */
public enum Attachment {
  READ_ONLY,
  READ_WRITE,
  /** Detached, and kept for a later attach. */
  KEPT
}
