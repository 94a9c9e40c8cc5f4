package io.pcc.cache.store;

import java.time.Duration;

/**
 * On what terms a copy is in the cache.
 *
 * @param tenant whose quota it counts against; empty for nobody's
 * @param coldAfter how long it may go unused; zero to follow the mount's setting
 */
public record Tenancy(String tenant, Duration coldAfter) {
  public static final Tenancy NONE = new Tenancy("", Duration.ZERO);
}
