package io.pcc.cache.store;

import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.Stat;
import java.util.HashMap;
import java.util.Map;

/** Tracks the space that copies use, and keeps the index in sync with the copies. */
final class Accounts {
  private final Index index;
  private final Pins pins;
  private final Shares unindexed = new Shares();

  Accounts(Index index, Pins pins) {
    this.index = index;
    this.pins = pins;
  }

  Usage usage() {
    return index.shares().total().plus(unindexed.total(), 1);
  }

  Usage usageOf(String tenant) {
    return index
        .shares()
        .byTenant()
        .getOrDefault(tenant, Usage.NONE)
        .plus(unindexed.byTenant().getOrDefault(tenant, Usage.NONE), 1);
  }

  Map<String, Usage> usageByTenant() {
    Map<String, Usage> all = new HashMap<>(index.shares().byTenant());
    unindexed
        .byTenant()
        .forEach((tenant, usage) -> all.merge(tenant, usage, (one, other) -> one.plus(other, 1)));
    return all;
  }

  /** Builds the index row of a copy that is on disk, and need not be loaded. */
  Index.Row row(FileId id, Stat file, long usedAt, Tenancy tenancy) {
    long diskBytes = file.allocatedBytes();
    return new Index.Row(
        id, diskBytes, Math.min(file.size(), diskBytes), pins.contains(id), usedAt, tenancy);
  }

  private Index.Row row(Copy copy, long usedAt) {
    return new Index.Row(
        copy.id,
        copy.diskBytes,
        Math.min(copy.base.size(), copy.diskBytes),
        pins.contains(copy.id),
        usedAt,
        copy.tenancy);
  }

  /** The index counts the copies that are evictable unless pinned; the rest are counted here. */
  void count(Copy copy, long dataBytes) {
    if ((copy.complete || copy.isPartial()) && !copy.isDirty() && !copy.doomed) {
      recount(copy, Usage.NONE);
      index.put(row(copy, Index.now()));
      copy.indexed = true;
    } else {
      unindex(copy);
      boolean dirty = copy.isDirty() && !copy.doomed;
      recount(
          copy,
          new Usage(
              1,
              copy.diskBytes,
              dataBytes,
              copy.diskBytes,
              pins.contains(copy.id) ? copy.diskBytes : 0,
              dirty ? 1 : 0,
              dirty ? dataBytes : 0));
    }
  }

  /** Updates a copy's size after a partial eviction, without changing its last use. */
  void shrink(Copy copy) {
    if (copy.indexed) {
      index.put(row(copy, index.usedAt(copy.id)));
    } else {
      count(copy, 0);
    }
  }

  void uncount(Copy copy) {
    unindex(copy);
    recount(copy, Usage.NONE);
  }

  private void unindex(Copy copy) {
    if (copy.indexed) {
      index.remove(copy.id);
      copy.indexed = false;
    }
  }

  private void recount(Copy copy, Usage share) {
    unindexed.add(copy.tenancy.tenant(), share.plus(copy.unindexed, -1), 1);
    copy.unindexed = share;
  }
}
