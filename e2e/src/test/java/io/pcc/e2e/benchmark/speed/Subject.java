package io.pcc.e2e.benchmark.speed;

import com.fasterxml.jackson.annotation.JsonValue;
import java.util.Locale;

/** What is measured. */
enum Subject {
  DISK("disk"),
  ORIGIN("origin"),
  LINK("link"),
  PCC("PCC"),
  TRUSTED("PCC, trusted"),
  NO_PASSTHROUGH("PCC, no passthrough"),
  RCLONE("rclone"),
  XCACHE("XCache");

  final String title;

  Subject(String title) {
    this.title = title;
  }

  /** Only these have a compiler to warm up. */
  boolean isPcc() {
    return this == PCC || this == TRUSTED || this == NO_PASSTHROUGH;
  }

  /** Its name in flags and in JSON. */
  @JsonValue
  @Override
  public String toString() {
    return name().toLowerCase(Locale.ROOT).replace('_', '-');
  }
}
