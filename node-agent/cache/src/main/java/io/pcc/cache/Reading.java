package io.pcc.cache;

import io.pcc.cache.eviction.EvictionPolicy;
import io.pcc.cache.lease.Sharing;

/**
 * Where misses get their data, and what is kept of it.
 *
 * @param readAheadBytes the memory for reading ahead in files that aren't being cached
 */
public record Reading(EvictionPolicy eviction, long readAheadBytes, Sharing sharing) {
  public static final Reading DEFAULT =
      new Reading(EvictionPolicy.FREQUENCY, 64 << 20, Sharing.NONE);
}
