package io.pcc.cache.activity;

import java.util.Locale;

/** How an open, or one read, was served. */
public enum CacheOutcome {
  /** From a copy that was complete. */
  HIT,
  /** From a copy that had to be fetched. */
  MISS,
  /** By the origin, or by the node that keeps the file. */
  BYPASS,
  /** The open was for writing, so it counts towards no hit rate. */
  WRITE;

  public String word() {
    return name().toLowerCase(Locale.ROOT);
  }
}
