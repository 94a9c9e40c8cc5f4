package io.pcc.cluster;

import io.pcc.cache.lease.HeldCover;
import io.pcc.cache.lease.HeldLease;
import io.pcc.cache.lease.Permit;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cluster.client.Cover;
import io.pcc.protocol.Key;
import java.time.Duration;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Adapts a directory's cover to the cache's interface. */
record GrantedCover(LeaseClientRunner runner, Key directory, Cover cover) implements HeldCover {
  private static final Duration LONG_AGO = Duration.ofDays(36_500);

  private record CoveredLease(GrantedCover of, Key file) implements HeldLease {
    @Override
    public long since() {
      return of.cover.since();
    }

    @Override
    public boolean isValid() {
      return of.cover.includes(file, of.runner.now());
    }

    @Override
    public boolean allowsReading(FileId directory) {
      return Keys.of(directory).equals(of.directory) && isValid();
    }

    @Override
    public boolean isExclusive() {
      return false;
    }

    @Override
    public long cacheableFor() {
      long now = of.runner.now();
      return of.cover.includes(file, now) ? of.cover.cacheableFor(now) : 0;
    }

    @Override
    public @Nullable Permit tryPin(FileId directory, @Nullable List<FileId> location) {
      return null;
    }

    @Override
    public boolean isCovered() {
      return true;
    }

    @Override
    public boolean isWritableAnywhere() {
      return false;
    }
  }

  @Override
  public boolean admits(OriginStat observed) {
    Duration age = Duration.between(observed.stat().ctime(), runner.clock().now());
    long changedAgo =
        age.isNegative() ? 0 : (age.compareTo(LONG_AGO) < 0 ? age : LONG_AGO).toNanos();
    return cover.admits(Keys.of(observed.id()), observed.requestedAt(), changedAgo, runner.now());
  }

  @Override
  public boolean admits(FileId file, HeldLease own) {
    return own instanceof GrantedLease granted
        && !granted.grant().isProvisionalElsewhere(directory)
        && runner.call((client, now) -> client.mayJoin(Keys.of(file), granted.grant(), cover, now));
  }

  @Override
  public HeldLease leaseOn(FileId file) {
    return new CoveredLease(this, Keys.of(file));
  }

  @Override
  public boolean isValid() {
    return cover.isValid(runner.now());
  }
}
