package io.pcc.mount;

import com.google.protobuf.ByteString;
import io.pcc.cache.CacheStats;
import io.pcc.cache.activity.JobReport;
import io.pcc.cache.control.Verb;
import io.pcc.cache.store.Attachment;
import io.pcc.cache.store.Usage;
import io.pcc.fuse.sys.BytePath;
import io.pcc.proto.control.ApplyRequest;
import io.pcc.proto.control.AttachType;
import io.pcc.proto.control.FileState;
import io.pcc.proto.control.JobSummary;
import io.pcc.proto.control.Series;
import io.pcc.proto.control.Stats;
import java.util.Optional;
import java.util.TreeMap;

/** Converts between the cache's types and the control protobufs. */
public final class ControlCodec {
  private ControlCodec() {}

  public static ByteString of(BytePath path) {
    return ByteString.copyFrom(path.bytes());
  }

  public static FileState of(io.pcc.cache.control.FileState state) {
    AttachType type =
        state.attachment() == null
            ? AttachType.ATTACH_TYPE_NONE
            : state.attachment() == Attachment.READ_WRITE
                ? AttachType.ATTACH_TYPE_READ_WRITE
                : AttachType.ATTACH_TYPE_READ_ONLY;
    return FileState.newBuilder()
        .setPath(of(state.path()))
        .setId(state.id().toString())
        .setType(type)
        .setDirty(state.dirty())
        .setSize(state.size())
        .setCachedBytes(state.cachedBytes())
        .setPinned(state.pinned())
        .setOpens(state.opens())
        .setWaiting(state.waiting())
        .build();
  }

  public static JobSummary.Builder of(JobReport report) {
    JobSummary.Builder out =
        JobSummary.newBuilder()
            .setBeganEpochMillis(report.startTime().toEpochMilli())
            .setLastedMillis(report.elapsed().toMillis())
            .setRunning(report.running())
            .setCapped(report.capped())
            .setStepMillis(report.step().toMillis());
    report.metrics().forEach((jobMetric, value) -> out.putFigures(jobMetric.key(), value));
    report
        .series()
        .forEach(
            (jobMetric, values) ->
                out.putSeries(jobMetric.key(), Series.newBuilder().addAllValues(values).build()));
    return out;
  }

  public static BytePath path(ByteString bytes) {
    return BytePath.of(bytes.toByteArray());
  }

  static Optional<Verb> verbOf(ApplyRequest request) {
    return Optional.ofNullable(
        switch (request.getVerb()) {
          case VERB_STATE -> Verb.STATE;
          case VERB_ATTACH -> Verb.ATTACH;
          case VERB_ATTACH_READ_WRITE -> Verb.ATTACH_READ_WRITE;
          case VERB_DETACH -> Verb.DETACH;
          case VERB_DETACH_AND_KEEP -> Verb.DETACH_AND_KEEP;
          case VERB_RESTORE -> Verb.RESTORE;
          case VERB_PIN -> Verb.PIN;
          case VERB_UNPIN -> Verb.UNPIN;
          case VERB_SCRUB -> Verb.SCRUB;
          case VERB_FORFEIT -> Verb.FORFEIT;
          case VERB_REFRESH -> Verb.REFRESH;
          case VERB_UNSPECIFIED, UNRECOGNIZED -> null;
        });
  }

  static void addMetrics(CacheStats stats, Stats.Builder out) {
    Usage usage = stats.usage();
    out.setPassthrough(stats.passthrough())
        .setCapacityBytes(stats.capacityBytes())
        .setUsedBytes(usage.diskBytes())
        .setCachedBytes(usage.dataBytes())
        .setCachedFiles(usage.files())
        .setDirtyBytes(usage.dirtyBytes())
        .setDirtyFiles(usage.dirtyFiles())
        .setPinnedBytes(usage.pinnedBytes())
        .setNodes(stats.inodes())
        .putAllCounters(stats.counters());
    out.setOriginSilent(!stats.originReachable());
    stats
        .disks()
        .forEach(
            disk ->
                out.addDisksBuilder()
                    .setPath(of(disk.path()))
                    .setUsable(disk.usable())
                    .setCapacityBytes(disk.capacityBytes())
                    .setUsedBytes(disk.usage().diskBytes())
                    .setCachedFiles(disk.usage().files())
                    .setDirtyFiles(disk.usage().dirtyFiles()));
    new TreeMap<>(stats.tenants())
        .forEach(
            (tenant, used) -> {
              if (!tenant.isEmpty()) {
                out.addTenantsBuilder()
                    .setTenant(tenant)
                    .setUsedBytes(used.diskBytes())
                    .setQuotaBytes(stats.quotas().hasQuota(tenant) ? stats.quotas().of(tenant) : 0);
              }
            });
  }

  static void addWarningsAndConflicts(CacheStats stats, Stats.Builder out) {
    out.addAllWarnings(stats.warnings());
    stats
        .conflicts()
        .forEach(
            conflict ->
                out.addConflictsBuilder()
                    .setPath(of(conflict.path()))
                    .setKeptAs(of(conflict.keptAs()))
                    .setEpochSecond(conflict.at().getEpochSecond())
                    .setCause(conflict.cause()));
  }
}
