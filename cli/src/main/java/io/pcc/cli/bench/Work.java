package io.pcc.cli.bench;

import io.pcc.crds.Units;
import java.util.Locale;

/** The workloads, in report order. */
enum Work {
  WARM_READ("warmRead", "warm sequential read", "bytes"),
  RANDOM_READ("randomRead", "random 4 KiB reads", "reads"),
  WRITE("write", "write with fsync", "bytes"),
  SMALL_READ("smallRead", "warm small files", "files"),
  STAT("stat", "stat", "files"),
  CREATE("create", "create small files", "files"),
  COLD_READ("coldRead", "cold read", "bytes");

  final String key;
  final String label;
  final String counted;

  Work(String key, String label, String counted) {
    this.key = key;
    this.label = label;
    this.counted = counted;
  }

  String show(long count) {
    return counted.equals("bytes") ? Units.bytes(count) : String.format(Locale.ROOT, "%,d", count);
  }
}
