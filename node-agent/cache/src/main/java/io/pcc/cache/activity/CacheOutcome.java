package io.pcc.cache.activity;

import java.util.Locale;

/** How an open, or one read, was served. */
public enum CacheOutcome {
  /** From a copy that was complete. */
  HIT,
  /** From a copy that had to be fetched. */
  MISS,
  /** By the origin, or by the file's owner. */
  BYPASS,
  /** The open was for writing, so it is excluded from hit rates. */
  WRITE;

  public String label() {
    return name().toLowerCase(Locale.ROOT);
  }
}
