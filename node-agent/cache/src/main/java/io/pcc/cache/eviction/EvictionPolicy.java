package io.pcc.cache.eviction;

/** What a full cache gives up, and for what. */
public enum EvictionPolicy {
  /** The least recently used goes, but only for data that has been read more often of late. */
  FREQUENCY,
  LRU,
  RANDOM
}
