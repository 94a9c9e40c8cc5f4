package io.pcc.crds.rule;

import io.pcc.crds.Quantities;
import java.time.Duration;
import java.time.Instant;
import java.util.OptionalLong;

/**
 * The file and caller that a rule is evaluated against. A method is called only if a rule needs it.
 */
public interface RuleContext {
  long uid();

  long gid();

  /** Empty where the origin has no project ids. */
  OptionalLong projectId();

  String name();

  /** The path in the backend, with no leading slash. */
  String path();

  long size();

  Duration age();

  double heat();

  /**
   * Computes an {@link #age}, clamped: any mtime is possible, and the result must fit in
   * milliseconds.
   */
  static Duration ageOf(Instant mtime, Instant now) {
    return Duration.ofSeconds(
        Math.clamp(
            now.getEpochSecond() - mtime.getEpochSecond(), 0, Quantities.NEVER.toSeconds() + 1));
  }
}
