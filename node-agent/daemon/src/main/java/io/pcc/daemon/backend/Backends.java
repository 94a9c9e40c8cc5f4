package io.pcc.daemon.backend;

import static java.util.stream.Collectors.toMap;

import io.pcc.crds.Names;
import io.pcc.daemon.host.NodePaths;
import io.pcc.daemon.host.RecordFiles;
import io.pcc.daemon.host.Volumes;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import io.pcc.mount.Failure;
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
public final class Backends {
  /** A pod may arrive just before its backend. The kubelet retries after an error, but with a growing back-off. */
  private static final Duration PODS_WAIT = Duration.ofSeconds(8);

  private static final Duration CORDON_POLL = Duration.ofMillis(500);
  private static final long POLL = Duration.ofMillis(50).toNanos();

  private final NodePaths paths;
  private final Volumes volumes;
  private final ThisNode node;
  private final RecordFiles records;
  private final Map<String, Backend> byName = new ConcurrentHashMap<>();
  private final LogThreshold logThreshold = new LogThreshold();
  private volatile @Nullable Orders orders;
  private volatile boolean inContact;
  private boolean stopped;

  public Backends(NodePaths paths, Volumes volumes, ThisNode node) throws IOException {
    this.paths = paths;
    this.volumes = volumes;
    this.node = node;
    records = new RecordFiles(paths.backendRecords(), true);
    for (Map.Entry<String, byte[]> record : records.readAll().entrySet()) {
      StoredBackend stored = StoredBackend.parseFrom(record.getValue());
      if (stored.getFormat() != RecordFiles.FORMAT) {
        throw new IOException(
            paths.backendRecords().resolve(record.getKey())
                + " has a format that this version doesn't read");
      }
      byName.put(record.getKey(), make(record.getKey(), stored));
    }
  }

  /** Never waits for a mount. */
  public synchronized void take(Orders given) {
    if (stopped) {
      return;
    }
    logThreshold.follow(given);
    Map<String, BackendOrder> named =
        given.getBackendsList().stream().collect(toMap(BackendOrder::getName, order -> order));
    byName
        .entrySet()
        .removeIf(entry -> !named.containsKey(entry.getKey()) && entry.getValue().endIfRetired());
    named.keySet().forEach(name -> byName.computeIfAbsent(name, _ -> make(name, null)));
    // A backend disappears without being retired only if its finalizer was removed.
    byName.forEach(
        (name, backend) ->
            backend.take(
                named.getOrDefault(
                    name,
                    BackendOrder.newBuilder()
                        .setName(name)
                        .setRetiring(true)
                        .setForgotten(true)
                        .build())));
    orders = given;
  }

  /** While disconnected from the operator, the last orders may be stale. */
  public void noteContact(boolean stands) {
    inContact = stands;
  }

  public boolean haveOrders() {
    return orders != null;
  }

  public List<BackendReport> reports() {
    return haveOrders()
        ? new TreeMap<>(byName).values().stream().map(Backend::report).toList()
        : List.of();
  }

  /** Mounts the volume, if its pod's namespace may use its backend. */
  public void publish(StoredVolume volume) throws Refusal, ErrnoException {
    for (long deadline = System.nanoTime() + PODS_WAIT.toNanos(); ; LockSupport.parkNanos(POLL)) {
      try {
        named(volume.getBackend()).publish(volume);
        return;
      } catch (Refusal e) {
        if (e.why() == Refusal.Cause.NOT_ALLOWED || System.nanoTime() - deadline > 0) {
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

  BackendMount mounted(String name) throws Failure {
    Backend backend = byName.get(name);
    if (backend == null) {
      throw new Failure("the agent has yet to hear of the backend");
    }
    return backend.mounted();
  }

  /** A drain skips the agent's own pod, so this call makes it wait for dirty files: those of the named backend, and those of backends that have no pod left. */
  public void restoreIfCordoned(String name) throws Refusal {
    for (Map.Entry<String, Backend> each : byName.entrySet()) {
      if (mayBeCordoned() && (each.getKey().equals(name) || volumes.podsOf(each.getKey()) == 0)) {
        Errand<Boolean> restore = new Errand<>("drain", each.getValue()::restoreAll);
        Optional<Boolean> restored = Optional.empty();
        while (restored.isEmpty() && mayBeCordoned()) {
          restored = restore.await(CORDON_POLL);
        }
        if (!restored.orElse(true)) {
          throw new Refusal(
              Refusal.Cause.NOT_READY,
              (inContact ? "the node is cordoned" : "the operator is away")
                  + ", and PccBackend "
                  + each.getKey()
                  + " has dirty files to restore here");
        }
      }
    }
  }

  /** The origin's statfs, as {@code df} shows it. Times out if the origin hangs. */
  public FileSystemStat figuresOfOrigin(String name) throws Refusal {
    return named(name).figuresOfOrigin();
  }

  /** Does the slow part of shutdown, while volumes can still be published. */
  public void prepareToStop() {
    onEach(Backend::prepareToStop);
  }

  /** Restores dirty files and unmounts, except the mounts that the keeper holds for running pods. */
  public void stop() {
    synchronized (this) {
      stopped = true;
    }
    onEach(Backend::stop);
  }

  private void onEach(Consumer<Backend> work) {
    try (ExecutorService each =
        Executors.newThreadPerTaskExecutor(Thread.ofPlatform().name("stop").factory())) {
      byName.values().forEach(backend -> each.execute(() -> work.accept(backend)));
    }
  }

  /** A drain may evict the operator's leader before the leader has reported the cordon. */
  private boolean mayBeCordoned() {
    Orders now = orders;
    return now == null || !inContact || now.getCordoned();
  }

  private Backend named(String name) throws Refusal {
    Orders now = orders;
    Backend backend = byName.get(name);
    if (now == null) {
      throw new Refusal(
          Refusal.Cause.NOT_READY, "this node's agent has yet to hear from the operator");
    }
    if (backend == null
        || now.getBackendsList().stream().noneMatch(order -> order.getName().equals(name))) {
      throw new Refusal(Refusal.Cause.UNKNOWN_BACKEND, Names.unknownBackend(name));
    }
    return backend;
  }

  private Backend make(String name, @Nullable StoredBackend stored) {
    return new Backend(name, paths, volumes, node, new CacheClaim(name, records, stored));
  }
}
