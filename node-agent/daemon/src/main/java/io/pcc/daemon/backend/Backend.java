package io.pcc.daemon.backend;

import static java.util.stream.Collectors.joining;

import io.pcc.crds.Names;
import io.pcc.daemon.host.NodePaths;
import io.pcc.daemon.host.VolumeRegistry;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import io.pcc.mount.CommandException;
import io.pcc.proto.fleet.BackendOrder;
import io.pcc.proto.fleet.BackendPlan;
import io.pcc.proto.fleet.BackendReport;
import io.pcc.proto.fleet.StoredBackend;
import io.pcc.proto.fleet.StoredVolume;
import io.pcc.protocol.Limits;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.Locale;
import java.util.Optional;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * One backend on this node. Its thread reconciles the mount with the latest order, one step at a
 * time.
 */
final class Backend {
  private static final System.Logger LOG = System.getLogger(Backend.class.getName());
  private static final Duration IDLE_INTERVAL = Duration.ofSeconds(10);
  private static final Duration BUSY_INTERVAL = Duration.ofMillis(250);
  private static final Duration RETRY_INTERVAL = Duration.ofSeconds(3);

  /**
   * A coordinator that still has the node's record after this long keeps it until the node joins
   * again.
   */
  private static final long LEAVE_TIMEOUT = 2 * Limits.SESSION_TIMEOUT;

  /** A bucket or a web server has no size. */
  private static final FileSystemStat REMOTE_STATFS = new FileSystemStat(4096, 0, 0, 0, 0, 0, 255);

  private final String name;
  private final NodePaths paths;
  private final VolumeRegistry volumeRegistry;
  private final CacheClaim claim;
  private final CoordinatorEndpoint cluster;
  private final RemoteAccess access = new RemoteAccess();
  private final Telemetry telemetry;
  private final OriginProbe originProbe;
  private final EndingJobs endingJobs;
  private final Semaphore wakeups = new Semaphore(0);
  private volatile BackendOrder order = BackendOrder.getDefaultInstance();
  private volatile BackendReport progress = BackendReport.getDefaultInstance();
  private volatile boolean stopped;
  private boolean started;
  private long leftAt = System.nanoTime() - LEAVE_TIMEOUT;

  /** Written under this object's lock, which also guards publishing volumes. */
  private volatile @Nullable BackendMount mounted;

  Backend(
      String name,
      NodePaths paths,
      VolumeRegistry volumeRegistry,
      LocalNode node,
      CacheClaim claim) {
    this.name = name;
    this.paths = paths;
    this.volumeRegistry = volumeRegistry;
    this.claim = claim;
    this.telemetry = node.telemetry();
    this.cluster = new CoordinatorEndpoint(node);
    this.originProbe = new OriginProbe(name);
    this.endingJobs = new EndingJobs(name);
  }

  /** Applies the rules immediately. The backend's thread applies the rest of the order. */
  synchronized void update(BackendOrder newOrder) {
    boolean sameBackend = newOrder.getUid().isEmpty() || newOrder.getUid().equals(order.getUid());
    order =
        sameBackend && order.hasPlan() && !newOrder.hasPlan()
            ? newOrder.toBuilder().setPlan(order.getPlan()).build()
            : newOrder;
    cluster.update(order);
    access.update(order);
    if (mounted != null && order.hasPlan()) {
      mounted.applyRules(order.getPlan());
      mounted.updateWarmups(order.getWarmupsList());
    }
    wakeups.release();
    if (!started) {
      started = true;
      Thread.ofPlatform().daemon().name("backend-" + name).start(this::run);
    }
  }

  synchronized void publish(StoredVolume volume) throws VolumeException, ErrnoException {
    if (order.hasPlan()
        && !Names.allows(order.getPlan().getAllowedNamespacesList(), volume.getNamespace())) {
      throw new VolumeException(
          VolumeException.Reason.NOT_ALLOWED, Names.notAllowed(volume.getNamespace(), name));
    }
    // After a restart, the kubelet publishes the volumes of running pods again.
    if (order.getRetiring() && volumeRegistry.at(BytePath.of(volume.getTarget())).isEmpty()) {
      throw new VolumeException(
          VolumeException.Reason.NOT_ALLOWED, "PccBackend " + name + " is being deleted");
    }
    if (mounted == null || !mounted.hasOriginOf(order.getPlan())) {
      throw new VolumeException(
          VolumeException.Reason.NOT_READY,
          "PccBackend "
              + name
              + " is not ready on this node: "
              + (progress.getMessage().isEmpty() ? "it is being mounted" : progress.getMessage()));
    }
    volumeRegistry.publish(volume);
    mounted.jobs().begin(volume, mounted.caches());
  }

  /** Returns the mount, or throws with the reason why there is none. */
  BackendMount mounted() throws CommandException {
    BackendMount current = mounted;
    if (current == null) {
      throw new CommandException(
          "the backend is not mounted there"
              + (progress.getMessage().isEmpty() ? "" : ": " + progress.getMessage()));
    }
    return current;
  }

  void endJob(StoredVolume volume) {
    BackendMount current = mounted;
    if (current != null) {
      endingJobs.end(volume, current);
    }
  }

  FileSystemStat statOrigin() throws VolumeException {
    return order.getPlan().hasRemote() ? REMOTE_STATFS : originProbe.stat();
  }

  BackendReport report() {
    BackendReport.Builder report =
        progress.toBuilder().setName(name).setPods(volumeRegistry.podsOf(name));
    BackendMount current = mounted;
    if (current != null) {
      current.describe(report);
    }
    // A caching mount already reports this among its own warnings.
    if (originProbe.isUnresponsive() && !report.getCaching()) {
      report.addWarnings(OriginProbe.UNRESPONSIVE);
    }
    return report.build();
  }

  boolean restoreAll() {
    BackendMount current = mounted;
    // Before mounting, the agent doesn't know which files the previous agent left dirty.
    return current == null ? !claim.hasDirtyFiles() : current.restoreAll();
  }

  boolean stopIfRetired() {
    stopped = progress.getState() == BackendReport.State.STATE_RETIRED;
    return stopped;
  }

  /**
   * A process can't exit while it is blocked on some kinds of origin, such as FUSE. It would then
   * serve no backend, and lock the next agent out of all of them.
   */
  void prepareToStop() {
    while (!originProbe.responds()) {
      LOG.log(Level.WARNING, "backend " + name + ": the agent stops once the origin answers");
    }
    BackendMount current = mounted;
    if (current != null && !outlivesAgent(current)) {
      var _ = current.restoreAll();
    }
  }

  void stop() {
    stopped = true;
    BackendMount last;
    synchronized (this) {
      last = mounted;
      if (last == null || outlivesAgent(last)) {
        return;
      }
      mounted = null;
    }
    last.stop();
  }

  /** A mount that pods use is left for the next agent, as if this one had been killed. */
  private boolean outlivesAgent(BackendMount mount) {
    return volumeRegistry.podsOf(name) > 0 && mount.agent().keeper().isKept();
  }

  private void run() {
    while (!stopped) {
      BackendReport.Builder outcome = BackendReport.newBuilder();
      Duration delay;
      try {
        delay = reconcile(order, outcome) ? IDLE_INTERVAL : BUSY_INTERVAL;
        if (outcome.getState() == BackendReport.State.STATE_FAILED && order.getPlan().hasRemote()) {
          delay = RETRY_INTERVAL; // Each step sends the server a request.
        }
      } catch (CommandException | RuntimeException e) {
        outcome
            .setState(BackendReport.State.STATE_FAILED)
            .setMessage(
                e instanceof CommandException ? String.valueOf(e.getMessage()) : e.toString());
        delay = RETRY_INTERVAL;
      }
      if (outcome.getState() != progress.getState()
          || !outcome.getMessage().equals(progress.getMessage())) {
        LOG.log(
            Level.INFO,
            "backend "
                + name
                + ": "
                + outcome.getState().name().substring("STATE_".length()).toLowerCase(Locale.ROOT)
                + (outcome.getMessage().isEmpty()
                    ? ""
                    : ": " + BytePath.printable(outcome.getMessage())));
      }
      progress = outcome.build();
      try {
        var _ = wakeups.tryAcquire(delay.toNanos(), TimeUnit.NANOSECONDS);
        wakeups.drainPermits();
      } catch (InterruptedException e) {
        return;
      }
    }
  }

  /** Returns whether the backend has reached its desired state. */
  private boolean reconcile(BackendOrder current, BackendReport.Builder outcome)
      throws CommandException {
    BackendMount mount = mounted;
    if (mount == null) {
      if (current.getForgotten()) {
        outcome.setRestoredRevision(current.getPlan().getRevision());
      }
      if (!isMountNeeded(current, outcome)) {
        return outcome.getState() == BackendReport.State.STATE_RETIRED;
      }
      mount = mount(current, outcome);
      if (mount == null) {
        return !current.getObstacle().isEmpty();
      }
    }
    if (!current.hasPlan()) {
      outcome.setMessage(current.getObstacle());
      return true;
    }
    return reconcileMount(mount, current, outcome);
  }

  /**
   * First deletes a cache that is no longer wanted. A cache with dirty files must be mounted once
   * more.
   */
  private boolean isMountNeeded(BackendOrder current, BackendReport.Builder outcome)
      throws CommandException {
    boolean unwanted =
        current.getRetiring()
            ? volumeRegistry.podsOf(name) == 0
            : current.hasPlan()
                && !FixedSettings.wanted(name, current.getPlan(), paths)
                    .cache()
                    .equals(claim.stored());
    if (unwanted && claim.stored() != null) {
      if (current.getForgotten()) {
        claim.releaseIfClean(
            current.getRetiring()
                ? StoredBackend.getDefaultInstance()
                : FixedSettings.wanted(name, current.getPlan(), paths).cache(),
            paths.emptyCache(name));
      } else if (System.nanoTime() - leftAt < LEAVE_TIMEOUT) {
        outcome.setMessage("it is leaving the coordinator");
        return false;
      }
    }
    if (unwanted && current.getRetiring() && claim.stored() == null) {
      outcome.setState(BackendReport.State.STATE_RETIRED);
      return false;
    }
    return true;
  }

  private @Nullable BackendMount mount(BackendOrder current, BackendReport.Builder outcome)
      throws CommandException {
    BackendPlan plan = current.getPlan();
    if (plan.getOriginCase() == BackendPlan.OriginCase.ORIGIN_NOT_SET
        || (current.getCoordinator().isEmpty() && PlanSettings.needsCoordinator(plan))) {
      outcome.setMessage(
          current.getObstacle().isEmpty() ? "it waits for the operator" : current.getObstacle());
      return null;
    }
    StoredBackend wanted = FixedSettings.wanted(name, plan, paths).cache();
    if (!plan.getCachePath().isEmpty() && claim.stored() == null) {
      for (BytePath directory : CacheClaim.directoriesOf(wanted)) {
        paths.requireOnHost("the cache", directory);
      }
    }
    BackendMount mount =
        BackendMount.mount(
            name,
            plan,
            claim.getOrCreate(wanted),
            paths,
            volumeRegistry,
            cluster,
            access,
            telemetry);
    synchronized (this) {
      mount.applyRules(order.hasPlan() ? order.getPlan() : plan);
      mount.start();
      mounted = mount;
      mount.updateWarmups(order.getWarmupsList());
      volumeRegistry.of(name).forEach(volume -> mount.jobs().begin(volume, mount.caches()));
    }
    CommandException.run(
        "cannot give running pods the new mount", () -> volumeRegistry.republish(name));
    return mount;
  }

  private boolean reconcileMount(
      BackendMount mount, BackendOrder current, BackendReport.Builder outcome) {
    BackendPlan plan = current.getPlan();
    Optional<String> originFault = OriginBind.check(name);
    Optional<String> accessError = mount.accessError(access.login());
    accessError.ifPresent(outcome::setMessage);
    outcome.setState(
        originFault.isEmpty() && accessError.isEmpty()
            ? BackendReport.State.STATE_SERVING
            : BackendReport.State.STATE_FAILED);
    mount.applySettings(plan);
    Optional<String> restoreError = mount.restoreUncached(plan);
    restoreError.ifPresentOrElse(
        reason -> outcome.setMessage("the bypass rules wait: " + reason),
        () -> outcome.setRestoredRevision(plan.getRevision()));
    boolean hasNewDisk = volumeRegistry.podsOf(name) == 0 && mount.agent().hasNewDisk();
    if (!current.getRetiring()
        && !hasNewDisk
        && originFault.isEmpty()
        && mount.fixedSettings().equals(FixedSettings.wanted(name, plan, paths))) {
      outcome.setRevision(plan.getRevision());
      return restoreError.isEmpty();
    }
    String action =
        originFault
            .map(reason -> "its mount of the origin is dead (" + reason + "); it mounts again")
            .orElse(current.getRetiring() ? "it unmounts" : "it takes the new settings");
    if (volumeRegistry.podsOf(name) == 0 && originFault.isEmpty() && !mount.restoreAll()) {
      outcome.setMessage(action + " once its dirty files are restored");
    } else if (!tryUnmount(mount)) {
      outcome.setMessage(
          action
              + " once no pod uses it: "
              + volumeRegistry
                  .of(name)
                  .map(volume -> volume.getNamespace() + "/" + volume.getPod())
                  .distinct()
                  .sorted()
                  .limit(3)
                  .collect(joining(", ")));
    } else {
      outcome.setState(BackendReport.State.STATE_WAITING).setMessage(action);
    }
    return false;
  }

  /** Returns false while a pod has a volume, or a pod's files are being detached. */
  private boolean tryUnmount(BackendMount mount) {
    synchronized (this) {
      if (volumeRegistry.podsOf(name) > 0 || !endingJobs.areDone()) {
        return false;
      }
      mounted = null;
    }
    mount.stop();
    leftAt = System.nanoTime();
    return true;
  }
}
