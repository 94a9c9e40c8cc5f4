package io.pcc.cache.report;

/**
 * The events that a mount counts. Passthrough I/O never reaches the agent, so no counter has it.
 */
public enum Counter {
  ORIGIN_READ_BYTES("originReadBytes"),
  ORIGIN_WRITTEN_BYTES("originWrittenBytes"),
  SERVED_FROM_CACHE_BYTES("servedFromCacheBytes"),
  PASSTHROUGH_OPENS("passthroughOpens"),
  SERVED_OPENS("servedOpens"),
  ATTACHES("attaches"),
  REFUSED_ATTACHES("refusedAttaches"),
  RESTORES("restores"),
  EVICTIONS("evictions"),
  CONFLICTS("conflicts"),
  REVOCATIONS("revocations"),
  FORWARDED_OPENS("forwardedOpens"),
  GUEST_CALLS("guestCalls"),
  HITS("hits"),
  MISSES("misses"),
  BYPASSES("bypasses"),
  WRITE_OPENS("writeOpens"),
  COLD_DETACHES("coldDetaches");

  private final String key;

  Counter(String key) {
    this.key = key;
  }

  /** Its name in JSON, which is part of the interface. */
  public String key() {
    return key;
  }
}
