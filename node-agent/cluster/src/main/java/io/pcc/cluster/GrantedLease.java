package io.pcc.cluster;

import io.pcc.cache.lease.HeldCover;
import io.pcc.cache.lease.HeldLease;
import io.pcc.cache.lease.Permit;
import io.pcc.cache.origin.FileId;
import io.pcc.cluster.client.Cover;
import io.pcc.cluster.client.Grant;
import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.Key;
import io.pcc.protocol.Location;
import io.pcc.protocol.Mode;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Adapts a grant to the cache's lease interface. Only pinning takes the lease client's lock. */
record GrantedLease(LeaseClientRunner runner, Key key, Grant grant) implements HeldLease {
  /** If {@code pinned}, the client has counted a pin, which the permit releases. */
  Permit permit(boolean pinned) {
    return pinned
        ? new Permit(this, null, () -> runner.run((client, now) -> client.unpin(key, now)))
        : Permit.unpinned(this);
  }

  @Override
  public long since() {
    return grant.since();
  }

  @Override
  public boolean isValid() {
    return grant.mode(runner.now()) != Mode.NONE;
  }

  @Override
  public boolean allowsReading(FileId directory) {
    return grant.allows(AccessLevel.READ, Keys.of(directory), runner.now());
  }

  @Override
  public boolean isExclusive() {
    return grant.mode(runner.now()) == Mode.WRITE;
  }

  @Override
  public long cacheableFor() {
    return grant.cacheableFor(runner.now());
  }

  @Override
  public @Nullable Permit tryPin(FileId directory, @Nullable List<FileId> location) {
    Location wanted = location == null ? null : Keys.of(location);
    return runner.call((client, now) -> client.tryPin(key, grant, Keys.of(directory), wanted, now))
        ? permit(true)
        : null;
  }

  @Override
  public boolean isWritableAnywhere() {
    return grant.isWritableAt(Location.ANYWHERE);
  }

  @Override
  public @Nullable HeldCover cover() {
    Cover cover = grant.cover();
    return cover != null && cover.isValid(runner.now())
        ? new GrantedCover(runner, key, cover)
        : null;
  }
}
