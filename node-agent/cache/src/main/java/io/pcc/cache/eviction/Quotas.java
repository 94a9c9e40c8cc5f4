package io.pcc.cache.eviction;

import java.util.Map;

/**
 * The bytes that each tenant's copies may take. {@code *} stands for each tenant that isn't named.
 */
public record Quotas(Map<String, Long> bytes) {
  public boolean limits(String tenant) {
    return of(tenant) < Long.MAX_VALUE;
  }

  public long of(String tenant) {
    return tenant.isEmpty()
        ? Long.MAX_VALUE
        : bytes.getOrDefault(tenant, bytes.getOrDefault("*", Long.MAX_VALUE));
  }
}
