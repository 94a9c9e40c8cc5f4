package io.pcc.cache;

import io.pcc.cache.eviction.EvictionPolicy;
import io.pcc.cache.lease.Sharing;

/**
 * Where cache misses get their data, and which data stays cached.
 *
 * @param readAheadBytes the memory for read-ahead in files that aren't being cached
 */
public record ReadSettings(EvictionPolicy eviction, long readAheadBytes, Sharing sharing) {
  public static final ReadSettings DEFAULT =
      new ReadSettings(EvictionPolicy.FREQUENCY, 64 << 20, Sharing.NONE);
}
