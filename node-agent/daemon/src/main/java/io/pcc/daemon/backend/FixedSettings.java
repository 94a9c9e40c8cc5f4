package io.pcc.daemon.backend;

import io.pcc.cache.lease.Sharing;
import io.pcc.daemon.host.NodePaths;
import io.pcc.daemon.host.RecordFiles;
import io.pcc.fuse.sys.BytePath;
import io.pcc.proto.fleet.BackendPlan;
import io.pcc.proto.fleet.RemoteOrigin;
import io.pcc.proto.fleet.StoredBackend;
import java.util.Map;
import java.util.function.UnaryOperator;

/** The settings that a mount is created with, and that can't change while pods use it. */
record FixedSettings(
    StoredBackend cache,
    long revalidateMillis,
    Map<String, Long> revalidateUnderMillis,
    long leaseWaitMillis,
    boolean passthrough,
    boolean readOnly,
    boolean syncAtOrigin,
    boolean offline,
    boolean requireMount,
    Sharing sharing,
    RemoteOrigin remote) {
  static FixedSettings of(BackendPlan plan, StoredBackend cache) {
    return new FixedSettings(
        cache,
        plan.getRevalidateMillis(),
        plan.getRevalidateUnderMillisMap(),
        plan.getLeaseWaitMillis(),
        plan.getPassthrough(),
        plan.getReadOnly(),
        plan.getSyncAtOrigin(),
        plan.getOffline(),
        plan.getRequireMount(),
        PlanSettings.sharing(plan),
        plan.getRemote());
  }

  static FixedSettings wanted(String backend, BackendPlan plan, NodePaths paths) {
    StoredBackend.Builder cache =
        StoredBackend.newBuilder()
            .setFormat(RecordFiles.FORMAT)
            .setOriginName(plan.getOriginName());
    if (plan.getCachePath().isEmpty()) {
      return of(plan, cache.setCacheDirectory(paths.emptyCache(backend).text()).build());
    }
    UnaryOperator<String> backendDirectory = path -> BytePath.of(path).resolve(backend).text();
    return of(
        plan,
        cache
            .setCacheDirectory(backendDirectory.apply(plan.getCachePath()))
            .addAllMoreCacheDirectories(
                plan.getMoreCachePathsList().stream().map(backendDirectory).toList())
            .build());
  }
}
