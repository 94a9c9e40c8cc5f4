package io.pcc.fuse.sys;

import java.time.Instant;

/** A new value for a file's atime or mtime, in the form that {@code utimensat} takes. */
public record Timestamp(long seconds, long nanos) {
  public static final Timestamp NOW = new Timestamp(0, (1L << 30) - 1);
  public static final Timestamp UNCHANGED = new Timestamp(0, (1L << 30) - 2);

  public static Timestamp of(Instant time) {
    return new Timestamp(time.getEpochSecond(), time.getNano());
  }

  public boolean isChange() {
    return !equals(UNCHANGED);
  }
}
