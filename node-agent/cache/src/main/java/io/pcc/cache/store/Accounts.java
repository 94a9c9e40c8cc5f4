package io.pcc.cache.store;

import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.Stat;
import java.util.HashMap;
import java.util.Map;

/** Keeps the totals of what copies take up, and the index in step with the copies. */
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

  /** The row of a copy that is on the disk, and need not be in memory. */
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

  /** The index counts what can be evicted once it is unpinned; the rest is counted here. */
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

  /** A part of the copy has been evicted, which is no use of it. */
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
