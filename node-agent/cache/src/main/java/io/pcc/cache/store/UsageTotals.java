package io.pcc.cache.store;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicReference;

/** The space that copies use, in total and by tenant. */
final class UsageTotals {
  private final Map<String, Usage> byTenant = new ConcurrentHashMap<>();
  private final AtomicReference<Usage> total = new AtomicReference<>(Usage.NONE);

  void add(String tenant, Usage delta, int sign) {
    total.updateAndGet(usage -> usage.plus(delta, sign));
    byTenant.compute(
        tenant,
        (_, usage) -> {
          Usage changed = requireNonNullElse(usage, Usage.NONE).plus(delta, sign);
          return changed.equals(Usage.NONE) ? null : changed;
        });
  }

  Usage total() {
    return requireNonNull(total.get());
  }

  Map<String, Usage> byTenant() {
    return byTenant;
  }
}
