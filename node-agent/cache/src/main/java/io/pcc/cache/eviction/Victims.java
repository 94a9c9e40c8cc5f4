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

/**
 * The clean copies that could go, in the order of a policy. It gives each a turn, a page at a time.
 */
final class Victims {
  /** One of them. */
  record Victim(Disk disk, Index.Row row) {}

  private interface Query {
    List<Index.Row> rows(Index index, @Nullable String tenant, long after, int limit);
  }

  /** A walk through the rows by one of their numbers. */
  private record Pass(Query query, ToLongFunction<Index.Row> key, long after) {}

  private final List<Disk> disks;
  private final @Nullable List<String> tenants;
  private final ArrayDeque<Pass> passes = new ArrayDeque<>();

  /** With no list of tenants, they are everyone's. */
  Victims(List<Disk> disks, @Nullable List<String> tenants, EvictionPolicy policy) {
    this.disks = disks;
    this.tenants = tenants;
    if (policy == EvictionPolicy.RANDOM) {
      LongStream.of(ThreadLocalRandom.current().nextLong(), Long.MIN_VALUE)
          .forEach(start -> passes.add(new Pass(Index::byId, row -> row.id().high(), start)));
    }
    // Also after those, since only this one finds the rows that a full disk has refused.
    passes.add(new Pass(Index::leastRecentlyUsed, Index.Row::usedAt, -1));
  }

  /** Empty once all have had their turn. */
  List<Victim> next(int limit) {
    for (Pass pass = passes.poll(); pass != null; pass = passes.poll()) {
      List<Victim> page = pageOf(pass, limit);
      if (!page.isEmpty()) {
        passes.push(new Pass(pass.query, pass.key, pass.key.applyAsLong(page.getLast().row)));
        return page;
      }
    }
    return List.of();
  }

  private List<Victim> pageOf(Pass pass, int limit) {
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
