package io.pcc.cache.store;

import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.Stat;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Tracks the space that copies use, and keeps the index in sync with the copies. */
final class UsageTracker {
  private final Index index;
  private final PinStore pinStore;
  private final UsageTotals unindexed = new UsageTotals();

  UsageTracker(Index index, PinStore pinStore) {
    this.index = index;
    this.pinStore = pinStore;
  }

  Usage usage() {
    return index.usageTotals().total().plus(unindexed.total(), 1);
  }

  Usage usageOf(String tenant) {
    return index
        .usageTotals()
        .byTenant()
        .getOrDefault(tenant, Usage.NONE)
        .plus(unindexed.byTenant().getOrDefault(tenant, Usage.NONE), 1);
  }

  Map<String, Usage> usageByTenant() {
    Map<String, Usage> all = new HashMap<>(index.usageTotals().byTenant());
    unindexed
        .byTenant()
        .forEach((tenant, usage) -> all.merge(tenant, usage, (one, other) -> one.plus(other, 1)));
    return all;
  }

  /** Builds the index row of a copy that is on disk, and need not be loaded. */
  Index.Row row(FileId id, Stat file, long usedAt, Tenancy tenancy) {
    long diskBytes = file.allocatedBytes();
    return new Index.Row(
        id, diskBytes, Math.min(file.size(), diskBytes), pinStore.contains(id), usedAt, tenancy);
  }

  private Index.Row row(Copy copy, long usedAt) {
    return new Index.Row(
        copy.id,
        copy.diskBytes,
        Math.min(copy.base.size(), copy.diskBytes),
        pinStore.contains(copy.id),
        usedAt,
        copy.tenancy);
  }

  /** The index counts the copies that are evictable unless pinned; the rest are counted here. */
  void update(Copy copy, long dataBytes) {
    if ((copy.isComplete() || copy.isPartial()) && !copy.isDirty() && !copy.isUnlinked()) {
      setUnindexedUsage(copy, null);
      index.put(row(copy, copy.disk().nowMicros()));

    } else {
      unindex(copy);
      boolean dirty = copy.isDirty() && !copy.isUnlinked();
      setUnindexedUsage(
          copy,
          new Usage(
              1,
              copy.diskBytes,
              dataBytes,
              copy.diskBytes,
              pinStore.contains(copy.id) ? copy.diskBytes : 0,
              dirty ? 1 : 0,
              dirty ? dataBytes : 0));
    }
  }

  /** Updates a copy's size after a partial eviction, without changing its last use. */
  void shrink(Copy copy) {
    if (copy.unindexedUsage == null) {
      index.put(row(copy, index.usedAt(copy.id, copy.disk().nowMicros())));
    } else {
      update(copy, 0);
    }
  }

  void remove(Copy copy) {
    unindex(copy);
    setUnindexedUsage(copy, Usage.NONE);
  }

  private void unindex(Copy copy) {
    if (copy.unindexedUsage == null) {
      index.remove(copy.id);
      copy.unindexedUsage = Usage.NONE;
    }
  }

  private void setUnindexedUsage(Copy copy, @Nullable Usage usage) {
    Usage before = Objects.requireNonNullElse(copy.unindexedUsage, Usage.NONE);
    unindexed.add(
        copy.tenancy.tenant(), Objects.requireNonNullElse(usage, Usage.NONE).plus(before, -1), 1);
    copy.unindexedUsage = usage;
  }
}
