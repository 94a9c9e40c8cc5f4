package io.pcc.cache.restore;

/** Where a file's data is durable once {@code fsync} has returned. */
public enum Durability {
  NODE,
  ORIGIN
}
