package io.pcc.cache.store;

import java.time.Duration;

/**
 * A copy's tenant and idle timeout.
 *
 * @param tenant the tenant whose quota the copy counts against; empty for none
 * @param coldAfter how long the copy may be idle; zero to use the mount's setting
 */
public record Tenancy(String tenant, Duration coldAfter) {
  public static final Tenancy NONE = new Tenancy("", Duration.ZERO);
}
