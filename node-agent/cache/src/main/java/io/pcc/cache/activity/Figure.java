package io.pcc.cache.activity;

/** What a job's report counts. Each is a count, and none an estimate. */
public enum Figure {
  HITS("hits"),
  MISSES("misses"),
  BYPASSES("bypasses"),
  WRITE_OPENS("writeOpens"),
  /** Opens for reading whose reads the agent doesn't see. */
  PASSTHROUGH_OPENS("passthroughOpens"),
  /** The sizes of their files, once for each open. */
  PASSTHROUGH_FILE_BYTES("passthroughFileBytes"),
  HIT_BYTES("hitBytes"),
  MISSED_BYTES("missedBytes"),
  BYPASSED_BYTES("bypassedBytes"),
  /** From the origin into the cache. */
  FETCHED_BYTES("fetchedBytes"),
  WRITTEN_BYTES("writtenBytes"),
  UNIQUE_FILES("uniqueFiles"),
  /** The files of which the agent served every read. */
  SERVED_FILES("servedFiles"),
  SERVED_FILE_BYTES("servedFileBytes"),
  /** How much of those was read, each byte once. */
  COVERED_BYTES("coveredBytes");

  private final String key;

  Figure(String key) {
    this.key = key;
  }

  /** Its name in JSON, which is part of the interface. */
  public String key() {
    return key;
  }
}
