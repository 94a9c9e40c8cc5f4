package io.pcc.cache.lease;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.OriginStat;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/** The leases of a single-node mount: each is granted at once, and never revoked. */
public class LocalLeases implements LeaseProvider {
  private static final WriteIntent NOT_NEEDED =
      new WriteIntent() {
        @Override
        public void confirm() {}

        @Override
        public boolean isForfeited() {
          return false;
        }

        @Override
        public void end() {}
      };

  private record PermanentLease(boolean isExclusive) implements HeldLease {
    @Override
    public long since() {
      throw new UnsupportedOperationException(
          "a single node's state is never stale, so nothing asks");
    }

    @Override
    public boolean isValid() {
      return true;
    }

    @Override
    public boolean allowsReading(FileId directory) {
      return true;
    }

    @Override
    public long cacheableFor() {
      return Long.MAX_VALUE;
    }

    @Override
    public @Nullable Permit tryPin(FileId directory, @Nullable List<FileId> location) {
      return isExclusive ? Permit.FREE : null;
    }

    @Override
    public HeldCover cover() {
      return EVERY_FILE;
    }
  }

  private static final HeldCover EVERY_FILE =
      new HeldCover() {
        private final HeldLease lease = new PermanentLease(false);

        @Override
        public boolean admits(OriginStat observed) {
          return true;
        }

        @Override
        public boolean admits(FileId file, HeldLease own) {
          return true;
        }

        @Override
        public HeldLease leaseOn(FileId file) {
          return lease;
        }

        @Override
        public boolean isValid() {
          return true;
        }
      };

  private final Permit readPermit = Permit.unpinned(new PermanentLease(false));
  private final Permit writePermit = Permit.unpinned(new PermanentLease(true));
  private final Set<FileId> held = ConcurrentHashMap.newKeySet();

  public int count() {
    return held.size();
  }

  @Override
  public boolean isShared() {
    return false;
  }

  @Override
  public Duration timeout() {
    return Duration.ZERO;
  }

  @Override
  public WriteIntent recover(FileId file, BytePath path) {
    return NOT_NEEDED;
  }

  @Override
  public void join(LeaseHolder holder) {}

  @Override
  public Permit acquire(LeaseTarget target, LeaseMode mode) throws ErrnoException {
    held.add(target.id());
    return mode == LeaseMode.WRITE ? writePermit : readPermit;
  }

  @Override
  public void prefetch(List<LeaseTarget> files) {}

  @Override
  public void requestWrite(List<LeaseTarget> files) {}

  @Override
  public void release(FileId file) {
    held.remove(file);
  }

  @Override
  public boolean owns(FileId file) {
    return true;
  }

  @Override
  public WriteIntent declareIntent(FileId file, FileId scope, BytePath scopePath) {
    return NOT_NEEDED;
  }

  @Override
  public void renamed(FileId file, BytePath path) {}

  @Override
  public void agreeOnBypass(List<String> rules) {}
}
