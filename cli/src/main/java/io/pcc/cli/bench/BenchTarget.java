package io.pcc.cli.bench;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import java.util.Locale;

/** A directory in which workloads are timed. */
record BenchTarget(Kind kind, BytePath path, Descriptor directory) {
  enum Kind {
    MOUNT,
    DISK,
    ORIGIN;

    String key() {
      return name().toLowerCase(Locale.ROOT);
    }
  }
}
