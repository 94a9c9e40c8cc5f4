package io.pcc.crds.rule;

import java.time.Duration;
import java.util.OptionalLong;

/** One access to one file, as a rule sees it. A method is called only if a rule needs it. */
public interface Subject {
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
}
