package io.pcc.cache.eviction;

import java.util.Map;

/** Each tenant's quota in bytes. {@code *} applies to every tenant that isn't listed. */
public record Quotas(Map<String, Long> bytes) {
  public boolean hasQuota(String tenant) {
    return of(tenant) < Long.MAX_VALUE;
  }

  public long of(String tenant) {
    return tenant.isEmpty()
        ? Long.MAX_VALUE
        : bytes.getOrDefault(tenant, bytes.getOrDefault("*", Long.MAX_VALUE));
  }
}
