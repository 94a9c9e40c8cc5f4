package io.pcc.daemon.backend;

import static java.util.stream.Collectors.toMap;

import io.pcc.crds.Names;
import io.pcc.daemon.host.NodePaths;
import io.pcc.daemon.host.RecordFiles;
import io.pcc.daemon.host.VolumeRegistry;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import io.pcc.mount.CommandException;
import io.pcc.proto.fleet.BackendOrder;
import io.pcc.proto.fleet.BackendReport;
import io.pcc.proto.fleet.Orders;
import io.pcc.proto.fleet.StoredBackend;
import io.pcc.proto.fleet.StoredVolume;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** The backends in the operator's orders, and those that still have state on this node. */
public final class BackendRegistry {
  /**
   * A pod may arrive just before its backend. The kubelet retries after an error, but with a
   * growing back-off.
   */
  private static final Duration PUBLISH_TIMEOUT = Duration.ofSeconds(8);

  private static final Duration CORDON_POLL = Duration.ofMillis(500);
  private static final long POLL = Duration.ofMillis(50).toNanos();

  private final NodePaths paths;
  private final VolumeRegistry volumeRegistry;
  private final LocalNode node;
  private final RecordFiles records;
  private final Map<String, Backend> byName = new ConcurrentHashMap<>();
  private final LogThreshold logThreshold = new LogThreshold();
  private volatile @Nullable Orders orders;
  private volatile boolean connected;
  private boolean stopped;

  public BackendRegistry(NodePaths paths, VolumeRegistry volumeRegistry, LocalNode node)
      throws IOException {
    this.paths = paths;
    this.volumeRegistry = volumeRegistry;
    this.node = node;
    records = new RecordFiles(paths.backendRecords(), true);
    for (Map.Entry<String, byte[]> record : records.readAll().entrySet()) {
      StoredBackend stored = StoredBackend.parseFrom(record.getValue());
      if (stored.getFormat() != RecordFiles.FORMAT) {
        throw new IOException(
            paths.backendRecords().resolve(record.getKey())
                + " has a format that this version doesn't read");
      }
      byName.put(record.getKey(), newBackend(record.getKey(), stored));
    }
  }

  /** Never waits for a mount. */
  public synchronized void update(Orders newOrders) {
    if (stopped) {
      return;
    }
    logThreshold.update(newOrders);
    Map<String, BackendOrder> ordered =
        newOrders.getBackendsList().stream().collect(toMap(BackendOrder::getName, order -> order));
    byName
        .entrySet()
        .removeIf(
            entry -> !ordered.containsKey(entry.getKey()) && entry.getValue().stopIfRetired());
    ordered.keySet().forEach(name -> byName.computeIfAbsent(name, _ -> newBackend(name, null)));
    // A backend disappears without being retired only if its finalizer was removed.
    byName.forEach(
        (name, backend) ->
            backend.update(
                ordered.getOrDefault(
                    name,
                    BackendOrder.newBuilder()
                        .setName(name)
                        .setRetiring(true)
                        .setForgotten(true)
                        .build())));
    orders = newOrders;
  }

  /** While disconnected from the operator, the last orders may be stale. */
  public void setConnected(boolean value) {
    connected = value;
  }

  public boolean hasOrders() {
    return orders != null;
  }

  public List<BackendReport> reports() {
    return hasOrders()
        ? new TreeMap<>(byName).values().stream().map(Backend::report).toList()
        : List.of();
  }

  /** Mounts the volume, if its pod's namespace may use its backend. */
  public void publish(StoredVolume volume) throws VolumeException, ErrnoException {
    for (long deadline = System.nanoTime() + PUBLISH_TIMEOUT.toNanos();
        ;
        LockSupport.parkNanos(POLL)) {
      try {
        require(volume.getBackend()).publish(volume);
        return;
      } catch (VolumeException e) {
        if (e.reason() == VolumeException.Reason.NOT_ALLOWED || System.nanoTime() - deadline > 0) {
          throw e;
        }
      }
    }
  }

  /** Called when the volume's pod has ended. */
  public void endJob(StoredVolume volume) {
    Backend backend = byName.get(volume.getBackend());
    if (backend != null) {
      backend.endJob(volume);
    }
  }

  Set<String> names() {
    return new TreeSet<>(byName.keySet());
  }

  BackendMount mounted(String name) throws CommandException {
    Backend backend = byName.get(name);
    if (backend == null) {
      throw new CommandException("the agent has yet to hear of the backend");
    }
    return backend.mounted();
  }

  /**
   * A drain skips the agent's own pod, so this call makes it wait for dirty files: those of the
   * named backend, and those of backends that have no pod left.
   */
  public void restoreIfCordoned(String name) throws VolumeException {
    for (Map.Entry<String, Backend> entry : byName.entrySet()) {
      if (mayBeCordoned()
          && (entry.getKey().equals(name) || volumeRegistry.podsOf(entry.getKey()) == 0)) {
        BackgroundTask<Boolean> restore =
            new BackgroundTask<>("drain", entry.getValue()::restoreAll);
        Optional<Boolean> restored = Optional.empty();
        while (restored.isEmpty() && mayBeCordoned()) {
          restored = restore.await(CORDON_POLL);
        }
        if (!restored.orElse(true)) {
          throw new VolumeException(
              VolumeException.Reason.NOT_READY,
              (connected ? "the node is cordoned" : "the operator is away")
                  + ", and PccBackend "
                  + entry.getKey()
                  + " has dirty files to restore here");
        }
      }
    }
  }

  /** The origin's statfs, as {@code df} shows it. Times out if the origin hangs. */
  public FileSystemStat statOrigin(String name) throws VolumeException {
    return require(name).statOrigin();
  }

  /** Does the slow part of shutdown, while volumes can still be published. */
  public void prepareToStop() {
    forEachInParallel(Backend::prepareToStop);
  }

  /**
   * Restores dirty files and unmounts, except the mounts that the keeper holds for running pods.
   */
  public void stop() {
    synchronized (this) {
      stopped = true;
    }
    forEachInParallel(Backend::stop);
  }

  private void forEachInParallel(Consumer<Backend> action) {
    try (ExecutorService executor =
        Executors.newThreadPerTaskExecutor(Thread.ofPlatform().name("stop").factory())) {
      byName.values().forEach(backend -> executor.execute(() -> action.accept(backend)));
    }
  }

  /** A drain may evict the operator's leader before the leader has reported the cordon. */
  private boolean mayBeCordoned() {
    Orders current = orders;
    return current == null || !connected || current.getCordoned();
  }

  private Backend require(String name) throws VolumeException {
    Orders current = orders;
    Backend backend = byName.get(name);
    if (current == null) {
      throw new VolumeException(
          VolumeException.Reason.NOT_READY, "this node's agent has yet to hear from the operator");
    }
    if (backend == null
        || current.getBackendsList().stream().noneMatch(order -> order.getName().equals(name))) {
      throw new VolumeException(VolumeException.Reason.UNKNOWN_BACKEND, Names.unknownBackend(name));
    }
    return backend;
  }

  private Backend newBackend(String name, @Nullable StoredBackend stored) {
    return new Backend(name, paths, volumeRegistry, node, new CacheClaim(name, records, stored));
  }
}
