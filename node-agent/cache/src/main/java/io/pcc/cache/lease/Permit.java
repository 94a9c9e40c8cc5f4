package io.pcc.cache.lease;

import org.jspecify.annotations.Nullable;

/**
 * The answer to a request: a lease, or else the owner to forward to. A lease to write is pinned
 * until this is closed, which holds up its revocation.
 */
public record Permit(@Nullable Tenure tenure, @Nullable Owner owner, Runnable unpin)
    implements AutoCloseable {
  /** For what needs no lease. */
  public static final Permit FREE = new Permit(null, null, () -> {});

  public static Permit unpinned(Tenure tenure) {
    return new Permit(tenure, null, FREE.unpin);
  }

  public static Permit forwardingTo(Owner owner) {
    return new Permit(null, owner, FREE.unpin);
  }

  /** A pin holds up revocations, but not the end of a session. */
  public boolean hasLapsed() {
    return tenure != null && !tenure.stands();
  }

  @Override
  public void close() {
    unpin.run();
  }
}
