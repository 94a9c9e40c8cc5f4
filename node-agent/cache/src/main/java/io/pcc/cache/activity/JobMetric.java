package io.pcc.cache.activity;

/** The metrics in a job's report. All are counted, not estimated. */
public enum JobMetric {
  HITS("hits"),
  MISSES("misses"),
  BYPASSES("bypasses"),
  WRITE_OPENS("writeOpens"),
  /** Opens for reading whose reads the agent doesn't see. */
  PASSTHROUGH_OPENS("passthroughOpens"),
  /** The sizes of the files opened with passthrough, added once per open. */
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
  /** The distinct bytes of the read files that the agent has served. */
  COVERED_BYTES("coveredBytes"),
  /** The read files of which passthrough may have read more than the covered bytes. */
  UNSEEN_FILES("unseenFiles");

  private final String key;

  JobMetric(String key) {
    this.key = key;
  }

  /** The metric's JSON key, which is part of the public interface. */
  public String key() {
    return key;
  }
}
