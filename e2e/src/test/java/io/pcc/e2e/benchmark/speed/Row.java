package io.pcc.e2e.benchmark.speed;

import java.util.List;

/** One metric that a workload measures. */
record Row(String name, String title, Unit unit, Subject baseline, List<Target> targets) {
  Row(String name, String title, Unit unit, Subject baseline, Target... targets) {
    this(name, title, unit, baseline, List.of(targets));
  }
}
