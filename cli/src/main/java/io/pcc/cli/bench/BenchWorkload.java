package io.pcc.cli.bench;

import io.pcc.crds.Units;
import java.util.Locale;

/** The workloads, in report order. */
enum BenchWorkload {
  WARM_READ("warmRead", "warm sequential read", "bytes"),
  RANDOM_READ("randomRead", "random 4 KiB reads", "reads"),
  WRITE("write", "write with fsync", "bytes"),
  SMALL_READ("smallRead", "warm small files", "files"),
  STAT("stat", "stat", "files"),
  CREATE("create", "create small files", "files"),
  COLD_READ("coldRead", "cold read", "bytes");

  final String key;
  final String label;
  final String unit;

  BenchWorkload(String key, String label, String unit) {
    this.key = key;
    this.label = label;
    this.unit = unit;
  }

  String format(long count) {
    return unit.equals("bytes") ? Units.bytes(count) : String.format(Locale.ROOT, "%,d", count);
  }
}
