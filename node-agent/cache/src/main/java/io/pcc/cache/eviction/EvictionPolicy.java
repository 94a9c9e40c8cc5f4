package io.pcc.cache.eviction;

/** How a full cache chooses what to evict and what to admit. */
public enum EvictionPolicy {
  /** Evicts in LRU order, but only for data that has recently been read more often. */
  FREQUENCY,
  LRU,
  RANDOM
}
