package io.pcc.mount;

import io.micrometer.core.instrument.FunctionCounter;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.Meter;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.MultiGauge;
import io.micrometer.core.instrument.Tags;
import io.micrometer.core.instrument.Timer;
import io.pcc.cache.report.Counter;
import io.pcc.proto.control.Stats;
import io.pcc.proto.control.TenantUse;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.function.BooleanSupplier;
import java.util.function.LongConsumer;
import java.util.function.Supplier;
import java.util.function.ToDoubleFunction;
import java.util.function.ToLongFunction;
import java.util.stream.LongStream;

/** One mount's metrics. No label contains a path. */
final class MountMeters {
  /** The meters of one scrape share one snapshot of the cache's statistics. */
  private static final long STATS_TTL_NANOS = Duration.ofMillis(100).toNanos();

  private static final List<Duration> BUCKETS =
      LongStream.of(
              50, 200, 1000, 5000, 20_000, 100_000, 500_000, 2_500_000, 10_000_000, 60_000_000)
          .mapToObj(micros -> Duration.ofNanos(micros * 1000))
          .toList();

  private final MeterRegistry registry;
  private final Tags tags;
  private final Supplier<Stats> source;
  private final List<Meter> meters = new ArrayList<>();
  private final MultiGauge tenantUsage;
  private final MultiGauge tenantQuotas;
  private Stats latest = Stats.getDefaultInstance();
  private long takenAt = System.nanoTime() - STATS_TTL_NANOS;
  private boolean removed;

  MountMeters(MeterRegistry registry, Tags tags, Supplier<Stats> source, BooleanSupplier usable) {
    this.registry = registry;
    this.tags = tags;
    this.source = source;
    tenantUsage =
        MultiGauge.builder("pcc.tenant.used.bytes")
            .description("Cache disk that a namespace's copies take")
            .tags(tags)
            .register(registry);
    tenantQuotas =
        MultiGauge.builder("pcc.tenant.quota.bytes")
            .description("The quota of a namespace that has copies")
            .tags(tags)
            .register(registry);
    Map.of(
            "hit",
            Counter.HITS,
            "miss",
            Counter.MISSES,
            "bypass",
            Counter.BYPASSES,
            "write",
            Counter.WRITE_OPENS)
        .forEach(
            (outcome, counter) ->
                count(
                    "pcc.opens",
                    "Opens of files, by how they were served",
                    counter,
                    "outcome",
                    outcome));
    Map.of(
            "cache",
            Counter.SERVED_FROM_CACHE_BYTES,
            "origin",
            Counter.ORIGIN_READ_BYTES,
            "peer",
            Counter.PEER_READ_BYTES)
        .forEach(
            (from, counter) ->
                count(
                    "pcc.read.bytes",
                    "Bytes that the agent read, which passthrough reads are not",
                    counter,
                    "source",
                    from));
    count("pcc.origin.written.bytes", "Bytes written to the origin", Counter.ORIGIN_WRITTEN_BYTES);
    count(
        "pcc.passthrough.opens",
        "Opens whose I/O the kernel does by itself",
        Counter.PASSTHROUGH_OPENS);
    count("pcc.forwarded.opens", "Opens of files that another node keeps", Counter.FORWARDED_OPENS);
    count("pcc.attaches", "Files brought into the cache", Counter.ATTACHES);
    count(
        "pcc.refused.attaches",
        "Files left at the origin for lack of room or quota",
        Counter.REFUSED_ATTACHES);
    count(
        "pcc.declined.attaches",
        "Files that the eviction policy left at the origin",
        Counter.DECLINED_ATTACHES);
    count(
        "pcc.partial.evictions",
        "Evictions of sections of partial copies",
        Counter.PARTIAL_EVICTIONS);
    count("pcc.peer.served.bytes", "Bytes sent to peers", Counter.PEER_SERVED_BYTES);
    count("pcc.restores", "Dirty files written to the origin", Counter.RESTORES);
    count("pcc.evictions", "Copies deleted to make room", Counter.EVICTIONS);
    count("pcc.cold.detaches", "Copies deleted for going unused", Counter.COLD_DETACHES);
    count("pcc.conflicts", "Dirty files kept beside another version", Counter.CONFLICTS);
    count("pcc.revocations", "Leases given up for another node", Counter.REVOCATIONS);
    count(
        "pcc.checksum.errors",
        "Copies that a read or a scrub found damaged",
        Counter.CHECKSUM_ERRORS);
    count("pcc.scrubbed.bytes", "Bytes of copies that scrubs have checked", Counter.SCRUBBED_BYTES);
    count(
        "pcc.offline.answers",
        "Questions answered from memory while the origin was silent",
        Counter.OFFLINE_ANSWERS);
    gauge(
        "pcc.origin.up",
        "0 while the origin hangs or fails",
        stats -> stats.getOriginSilent() ? 0 : 1);
    gauge("pcc.cache.capacity.bytes", "What the watermarks are taken of", Stats::getCapacityBytes);
    gauge(
        "pcc.cache.used.bytes",
        "Cache disk that copies take or have set aside",
        Stats::getUsedBytes);
    gauge("pcc.cache.files", "Files with a copy", Stats::getCachedFiles);
    gauge(
        "pcc.cache.usable",
        "0 while a cache disk has failed or is missing",
        _ -> usable.getAsBoolean() ? 1 : 0);
    gauge(
        "pcc.passthrough.enabled",
        "1 if complete copies are opened with passthrough",
        stats -> stats.getPassthrough() ? 1 : 0);
    gauge("pcc.pinned.bytes", "Cache disk that pinned copies take", Stats::getPinnedBytes);
    gauge("pcc.dirty.bytes", "The size of the dirty files", Stats::getDirtyBytes);
    gauge("pcc.dirty.files", "Files that are yet to be restored", Stats::getDirtyFiles);
    gauge(
        "pcc.dirty.oldest.seconds",
        "The longest time that a file has waited for a restore",
        stats -> stats.getOldestDirtyMillis() / 1000.0);
    gauge(
        "pcc.unresolved.conflicts",
        "Conflicts that nobody has dealt with",
        Stats::getConflictsCount);
    gauge("pcc.leases", "Leases that this node holds", stats -> (double) stats.getLeases());
  }

  /** Lock waits, and requests that no caller waits for, aren't timed. */
  Optional<LongConsumer> timerOf(String opcode) {
    return Optional.ofNullable(
            switch (opcode) {
              case "LOOKUP", "GETATTR" -> "stat";
              case "OPEN", "CREATE" -> "open";
              case "READ" -> "read";
              case "WRITE" -> "write";
              case "FSYNC" -> "fsync";
              case "FLUSH" -> "close";
              case "READDIR", "READDIRPLUS" -> "list";
              case "MKDIR",
                  "MKNOD",
                  "SYMLINK",
                  "LINK",
                  "UNLINK",
                  "RMDIR",
                  "RENAME",
                  "RENAME2",
                  "SETATTR" ->
                  "change";
              default -> null;
            })
        .map(
            operation ->
                timer(
                    "pcc.operation",
                    "The agent's time for a request of the kernel",
                    "operation",
                    operation));
  }

  LongConsumer revocations() {
    return timer("pcc.revocation", "The time to give a lease up, with any restore");
  }

  void remove() {
    synchronized (this) {
      removed = true;
      updateTenantGauges(List.of());
    }
    meters.forEach(registry::remove);
  }

  private LongConsumer timer(String name, String description, String... extraTags) {
    Timer timer =
        Timer.builder(name)
            .description(description)
            .tags(tags)
            .tags(extraTags)
            .serviceLevelObjectives(BUCKETS.toArray(Duration[]::new))
            .register(registry);
    meters.add(timer);
    return nanos -> timer.record(nanos, TimeUnit.NANOSECONDS);
  }

  private void count(String name, String description, Counter counter, String... extraTags) {
    meters.add(
        FunctionCounter.builder(
                name, this, self -> (double) self.stats().getCountersOrDefault(counter.key(), 0))
            .description(description)
            .tags(tags)
            .tags(extraTags)
            .register(registry));
  }

  private void gauge(String name, String description, ToDoubleFunction<Stats> value) {
    meters.add(
        Gauge.builder(name, this, self -> value.applyAsDouble(self.stats()))
            .description(description)
            .tags(tags)
            .register(registry));
  }

  private synchronized Stats stats() {
    if (!removed && System.nanoTime() - takenAt >= STATS_TTL_NANOS) {
      latest = source.get();
      takenAt = System.nanoTime();
      updateTenantGauges(latest.getTenantsList());
    }
    return latest;
  }

  /** A tenant's first copy may show only in the next scrape. */
  private void updateTenantGauges(List<TenantUse> tenants) {
    tenantUsage.register(
        tenants.stream().map(usage -> row(usage.getTenant(), TenantUse::getUsedBytes)).toList());
    tenantQuotas.register(
        tenants.stream()
            .filter(usage -> usage.getQuotaBytes() > 0)
            .map(usage -> row(usage.getTenant(), TenantUse::getQuotaBytes))
            .toList());
  }

  private MultiGauge.Row<MountMeters> row(String tenant, ToLongFunction<TenantUse> value) {
    return MultiGauge.Row.of(
        Tags.of("tenant", tenant),
        this,
        self ->
            (double)
                self.stats().getTenantsList().stream()
                    .filter(usage -> usage.getTenant().equals(tenant))
                    .mapToLong(value)
                    .sum());
  }
}
