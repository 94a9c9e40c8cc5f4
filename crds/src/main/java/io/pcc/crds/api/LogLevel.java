package io.pcc.crds.api;

import com.fasterxml.jackson.annotation.JsonProperty;
import java.util.Locale;

/** How much an agent logs: the choices of a backend's {@code logLevel}, from least to most. */
public enum LogLevel {
  @JsonProperty("Error")
  ERROR,
  @JsonProperty("Warning")
  WARNING,
  @JsonProperty("Info")
  INFO,
  /** Traces every request too. */
  @JsonProperty("Debug")
  DEBUG;

  /** As commands take and print it. */
  public String word() {
    return name().toLowerCase(Locale.ROOT);
  }
}
