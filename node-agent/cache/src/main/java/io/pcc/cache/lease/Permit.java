package io.pcc.cache.lease;

import org.jspecify.annotations.Nullable;

/**
 * The result of a lease request: a lease, or else the owner to forward to. A write lease is pinned
 * until the permit is closed, which delays its revocation.
 */
public record Permit(@Nullable HeldLease lease, @Nullable Owner owner, Runnable unpin)
    implements AutoCloseable {
  /** For operations that need no lease. */
  public static final Permit FREE = new Permit(null, null, () -> {});

  public static Permit unpinned(HeldLease lease) {
    return new Permit(lease, null, FREE.unpin);
  }

  public static Permit forwardingTo(Owner owner) {
    return new Permit(null, owner, FREE.unpin);
  }

  /** A pin delays revocations, but not the end of a session. */
  public boolean hasExpired() {
    return lease != null && !lease.isValid();
  }

  @Override
  public void close() {
    unpin.run();
  }
}
