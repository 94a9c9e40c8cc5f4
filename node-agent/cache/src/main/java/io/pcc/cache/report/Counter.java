package io.pcc.cache.report;

/**
 * The events that a mount counts. Passthrough I/O never reaches the agent, so no counter includes
 * it.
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
  FORWARDED_CALLS_SERVED("guestCalls"),
  HITS("hits"),
  MISSES("misses"),
  BYPASSES("bypasses"),
  WRITE_OPENS("writeOpens"),
  COLD_DETACHES("coldDetaches"),
  CHECKSUM_ERRORS("checksumErrors"),
  SCRUBBED_BYTES("scrubbedBytes"),
  OFFLINE_ANSWERS("offlineAnswers"),
  DECLINED_ATTACHES("declinedAttaches"),
  PARTIAL_EVICTIONS("partialEvictions"),
  READ_AHEAD_HIT_BYTES("readAheadHitBytes"),
  READ_AHEAD_FILES("readAheadFiles"),
  PEER_READ_BYTES("peerReadBytes"),
  PEER_SERVED_BYTES("peerServedBytes");

  private final String key;

  Counter(String key) {
    this.key = key;
  }

  /** The counter's name in JSON, which is part of the public interface. */
  public String key() {
    return key;
  }
}
