package io.pcc.crds.api;

import com.fasterxml.jackson.annotation.JsonProperty;

/** The choices of a backend's {@code cache.eviction}. */
public enum Eviction {
  @JsonProperty("Frequency")
  FREQUENCY,
  @JsonProperty("LRU")
  LRU,
  @JsonProperty("Random")
  RANDOM
}
