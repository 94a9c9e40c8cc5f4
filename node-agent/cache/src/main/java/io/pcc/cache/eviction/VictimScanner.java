package io.pcc.cache.eviction;

import io.pcc.cache.store.Disk;
import io.pcc.cache.store.Index;
import java.util.ArrayDeque;
import java.util.Comparator;
import java.util.List;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.ToLongFunction;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Scans the evictable clean copies in a policy's order, one batch at a time. */
final class VictimScanner {
  /** An eviction candidate. */
  record Victim(Disk disk, Index.Row row) {}

  private interface Query {
    List<Index.Row> rows(Index index, @Nullable String tenant, long after, int limit);
  }

  /** A scan of the index's rows in the order of one key. */
  private record Pass(Query query, ToLongFunction<Index.Row> key, long after) {}

  private final List<Disk> disks;
  private final @Nullable List<String> tenants;
  private final ArrayDeque<Pass> passes = new ArrayDeque<>();

  /** A null {@code tenants} means all tenants. */
  VictimScanner(List<Disk> disks, @Nullable List<String> tenants, EvictionPolicy policy) {
    this.disks = disks;
    this.tenants = tenants;
    if (policy == EvictionPolicy.RANDOM) {
      LongStream.of(ThreadLocalRandom.current().nextLong(), Long.MIN_VALUE)
          .forEach(start -> passes.add(new Pass(Index::byId, row -> row.id().high(), start)));
    }
    // Also follows the random passes, since only it finds the rows that a full disk couldn't store.
    passes.add(new Pass(Index::leastRecentlyUsed, Index.Row::usedAt, -1));
  }

  /** Returns an empty list at the end of the scan. */
  List<Victim> next(int limit) {
    for (Pass pass = passes.poll(); pass != null; pass = passes.poll()) {
      List<Victim> batch = nextBatch(pass, limit);
      if (!batch.isEmpty()) {
        passes.push(new Pass(pass.query, pass.key, pass.key.applyAsLong(batch.getLast().row)));
        return batch;
      }
    }
    return List.of();
  }

  private List<Victim> nextBatch(Pass pass, int limit) {
    Stream<Victim> found =
        tenants == null
            ? of(null, pass, limit)
            : tenants.stream().flatMap(tenant -> of(tenant, pass, limit));
    return found
        .sorted(Comparator.comparingLong(victim -> pass.key.applyAsLong(victim.row)))
        .limit(limit)
        .toList();
  }

  private Stream<Victim> of(@Nullable String tenant, Pass pass, int limit) {
    return disks.stream()
        .flatMap(
            disk ->
                pass.query.rows(disk.index(), tenant, pass.after, limit).stream()
                    .map(row -> new Victim(disk, row)));
  }
}
