package io.pcc.cache.lease;

import org.jspecify.annotations.Nullable;

/** The result of a lease request: a lease, or else the owner to forward to. A write lease is pinned until the permit is closed, which delays its revocation. */
public record Permit(@Nullable Tenure tenure, @Nullable Owner owner, Runnable unpin)
    implements AutoCloseable {
  /** For operations that need no lease. */
  public static final Permit FREE = new Permit(null, null, () -> {});

  public static Permit unpinned(Tenure tenure) {
    return new Permit(tenure, null, FREE.unpin);
  }

  public static Permit forwardingTo(Owner owner) {
    return new Permit(null, owner, FREE.unpin);
  }

  /** A pin delays revocations, but not the end of a session. */
  public boolean hasLapsed() {
    return tenure != null && !tenure.stands();
  }

  @Override
  public void close() {
    unpin.run();
  }
}
