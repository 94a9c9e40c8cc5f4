package io.pcc.daemon.backend;

import io.pcc.daemon.host.NodePaths;
import io.pcc.daemon.host.RecordFiles;
import io.pcc.fuse.sys.BytePath;
import io.pcc.proto.fleet.BackendPlan;
import io.pcc.proto.fleet.StoredBackend;

/** What a mount is made with, and can't change while pods use it. */
record Shape(
    StoredBackend cache,
    long revalidateMillis,
    long leaseWaitMillis,
    boolean passthrough,
    boolean readOnly) {
  static Shape of(BackendPlan plan, StoredBackend cache) {
    return new Shape(
        cache,
        plan.getRevalidateMillis(),
        plan.getLeaseWaitMillis(),
        plan.getPassthrough(),
        plan.getReadOnly());
  }

  static Shape wanted(String backend, BackendPlan plan, NodePaths paths) {
    BytePath directory =
        plan.getCachePath().isEmpty()
            ? paths.emptyCache(backend)
            : BytePath.of(plan.getCachePath()).resolve(backend);
    return of(
        plan,
        StoredBackend.newBuilder()
            .setFormat(RecordFiles.FORMAT)
            .setCacheDirectory(directory.text())
            .setOriginName(plan.getOriginName())
            .build());
  }
}
