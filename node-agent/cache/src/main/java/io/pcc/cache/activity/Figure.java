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
  /** The unique files that were opened for reading. */
  READ_FILES("readFiles"),
  READ_FILE_BYTES("readFileBytes"),
  /** How much of those the agent has served, each byte once. */
  COVERED_BYTES("coveredBytes"),
  /** Those of which passthrough may have read more. */
  UNSEEN_FILES("unseenFiles");

  private final String key;

  Figure(String key) {
    this.key = key;
  }

  /** Its name in JSON, which is part of the interface. */
  public String key() {
    return key;
  }
}
