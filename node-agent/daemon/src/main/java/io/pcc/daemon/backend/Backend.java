package io.pcc.daemon.backend;

import static java.util.stream.Collectors.joining;

import io.pcc.crds.Names;
import io.pcc.daemon.host.NodePaths;
import io.pcc.daemon.host.Volumes;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import io.pcc.mount.Failure;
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

/** One backend on this node. Its thread reconciles the mount with the latest order, one step at a time. */
final class Backend {
  private static final System.Logger LOG = System.getLogger(Backend.class.getName());
  private static final Duration SETTLED = Duration.ofSeconds(10);
  private static final Duration UNSETTLED = Duration.ofMillis(250);
  private static final Duration AFTER_FAILURE = Duration.ofSeconds(3);

  /** A coordinator that still has the node's record after this long keeps it until the node joins again. */
  private static final long FORGETS_WITHIN = 2 * Limits.SESSION;

  /** A bucket or a web server has no size. */
  private static final FileSystemStat OF_SERVER = new FileSystemStat(4096, 0, 0, 0, 0, 0, 255);

  private final String name;
  private final NodePaths paths;
  private final Volumes volumes;
  private final CacheClaim claim;
  private final Coordinated cluster;
  private final RemoteAccess access = new RemoteAccess();
  private final Telemetry telemetry;
  private final OriginProbe origin;
  private final EndingJobs endingJobs;
  private final Semaphore news = new Semaphore(0);
  private volatile BackendOrder order = BackendOrder.getDefaultInstance();
  private volatile BackendReport progress = BackendReport.getDefaultInstance();
  private volatile boolean ended;
  private boolean started;
  private long leftAt = System.nanoTime() - FORGETS_WITHIN;

  /** Written under this object's lock, which also guards publishing volumes. */
  private volatile @Nullable BackendMount mounted;

  Backend(String name, NodePaths paths, Volumes volumes, ThisNode node, CacheClaim claim) {
    this.name = name;
    this.paths = paths;
    this.volumes = volumes;
    this.claim = claim;
    this.telemetry = node.telemetry();
    this.cluster = new Coordinated(node);
    this.origin = new OriginProbe(name);
    this.endingJobs = new EndingJobs(name);
  }

  /** Applies the rules immediately. The backend's thread applies the rest of the order. */
  synchronized void take(BackendOrder given) {
    boolean same = given.getUid().isEmpty() || given.getUid().equals(order.getUid());
    order =
        same && order.hasPlan() && !given.hasPlan()
            ? given.toBuilder().setPlan(order.getPlan()).build()
            : given;
    cluster.follow(order);
    access.follow(order);
    if (mounted != null && order.hasPlan()) {
      mounted.govern(order.getPlan());
      mounted.warm(order.getWarmupsList());
    }
    news.release();
    if (!started) {
      started = true;
      Thread.ofPlatform().daemon().name("backend-" + name).start(this::work);
    }
  }

  synchronized void publish(StoredVolume volume) throws Refusal, ErrnoException {
    if (order.hasPlan()
        && !Names.allows(order.getPlan().getAllowedNamespacesList(), volume.getNamespace())) {
      throw new Refusal(Refusal.Cause.NOT_ALLOWED, Names.notAllowed(volume.getNamespace(), name));
    }
    // After a restart, the kubelet publishes the volumes of running pods again.
    if (order.getRetiring() && volumes.at(BytePath.of(volume.getTarget())).isEmpty()) {
      throw new Refusal(Refusal.Cause.NOT_ALLOWED, "PccBackend " + name + " is being deleted");
    }
    if (mounted == null || !mounted.isOf(order.getPlan())) {
      throw new Refusal(
          Refusal.Cause.NOT_READY,
          "PccBackend "
              + name
              + " is not ready on this node: "
              + (progress.getMessage().isEmpty() ? "it is being mounted" : progress.getMessage()));
    }
    volumes.publish(volume);
    mounted.jobs().begin(volume, mounted.caches());
  }

  /** Returns the mount, or throws with the reason why there is none. */
  BackendMount mounted() throws Failure {
    BackendMount now = mounted;
    if (now == null) {
      throw new Failure(
          "the backend is not mounted there"
              + (progress.getMessage().isEmpty() ? "" : ": " + progress.getMessage()));
    }
    return now;
  }

  void endJob(StoredVolume volume) {
    BackendMount now = mounted;
    if (now != null) {
      endingJobs.end(volume, now);
    }
  }

  FileSystemStat figuresOfOrigin() throws Refusal {
    return order.getPlan().hasRemote() ? OF_SERVER : origin.figures();
  }

  BackendReport report() {
    BackendReport.Builder report = progress.toBuilder().setName(name).setPods(volumes.podsOf(name));
    BackendMount now = mounted;
    if (now != null) {
      now.describe(report);
    }
    // A caching mount already reports this among its own warnings.
    if (origin.isSilent() && !report.getCaching()) {
      report.addWarnings(OriginProbe.SILENCE);
    }
    return report.build();
  }

  boolean restoreAll() {
    BackendMount now = mounted;
    // Before mounting, the agent doesn't know which files the previous agent left dirty.
    return now == null ? !claim.hasDirtyFiles() : now.restoreAll();
  }

  boolean endIfRetired() {
    ended = progress.getState() == BackendReport.State.STATE_RETIRED;
    return ended;
  }

  /** A process can't exit while it is blocked on some kinds of origin, such as FUSE. It would then serve no backend, and lock the next agent out of all of them. */
  void prepareToStop() {
    while (!origin.answers()) {
      LOG.log(Level.WARNING, "backend " + name + ": the agent stops once the origin answers");
    }
    BackendMount now = mounted;
    if (now != null && !outlivesAgent(now)) {
      var _ = now.restoreAll();
    }
  }

  void stop() {
    ended = true;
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
    return volumes.podsOf(name) > 0 && mount.agent().keeper().isKept();
  }

  private void work() {
    while (!ended) {
      BackendReport.Builder outcome = BackendReport.newBuilder();
      Duration pause;
      try {
        pause = step(order, outcome) ? SETTLED : UNSETTLED;
        if (outcome.getState() == BackendReport.State.STATE_FAILED && order.getPlan().hasRemote()) {
          pause = AFTER_FAILURE; // Each step sends the server a request.
        }
      } catch (Failure | RuntimeException e) {
        outcome
            .setState(BackendReport.State.STATE_FAILED)
            .setMessage(e instanceof Failure ? String.valueOf(e.getMessage()) : e.toString());
        pause = AFTER_FAILURE;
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
        var _ = news.tryAcquire(pause.toNanos(), TimeUnit.NANOSECONDS);
        news.drainPermits();
      } catch (InterruptedException e) {
        return;
      }
    }
  }

  /** Returns whether the backend has reached its desired state. */
  private boolean step(BackendOrder now, BackendReport.Builder outcome) throws Failure {
    BackendMount mount = mounted;
    if (mount == null) {
      if (now.getForgotten()) {
        outcome.setRestoredRevision(now.getPlan().getRevision());
      }
      if (!isMountNeeded(now, outcome)) {
        return outcome.getState() == BackendReport.State.STATE_RETIRED;
      }
      mount = mount(now, outcome);
      if (mount == null) {
        return !now.getObstacle().isEmpty();
      }
    }
    if (!now.hasPlan()) {
      outcome.setMessage(now.getObstacle());
      return true;
    }
    return tend(mount, now, outcome);
  }

  /** First deletes a cache that is no longer wanted. A cache with dirty files must be mounted once more. */
  private boolean isMountNeeded(BackendOrder now, BackendReport.Builder outcome) throws Failure {
    boolean unwanted =
        now.getRetiring()
            ? volumes.podsOf(name) == 0
            : now.hasPlan()
                && !Shape.wanted(name, now.getPlan(), paths).cache().equals(claim.stored());
    if (unwanted && claim.stored() != null) {
      if (now.getForgotten()) {
        claim.giveUpIfClean(
            now.getRetiring()
                ? StoredBackend.getDefaultInstance()
                : Shape.wanted(name, now.getPlan(), paths).cache(),
            paths.emptyCache(name));
      } else if (System.nanoTime() - leftAt < FORGETS_WITHIN) {
        outcome.setMessage("it is leaving the coordinator");
        return false;
      }
    }
    if (unwanted && now.getRetiring() && claim.stored() == null) {
      outcome.setState(BackendReport.State.STATE_RETIRED);
      return false;
    }
    return true;
  }

  private @Nullable BackendMount mount(BackendOrder now, BackendReport.Builder outcome)
      throws Failure {
    BackendPlan plan = now.getPlan();
    if (plan.getOriginCase() == BackendPlan.OriginCase.ORIGIN_NOT_SET
        || (now.getCoordinator().isEmpty() && PlanSettings.joins(plan))) {
      outcome.setMessage(
          now.getObstacle().isEmpty() ? "it waits for the operator" : now.getObstacle());
      return null;
    }
    StoredBackend wanted = Shape.wanted(name, plan, paths).cache();
    if (!plan.getCachePath().isEmpty() && claim.stored() == null) {
      for (BytePath directory : CacheClaim.directoriesOf(wanted)) {
        paths.requireOnHost("the cache", directory);
      }
    }
    BackendMount mount =
        BackendMount.mount(
            name, plan, claim.make(wanted), paths, volumes, cluster, access, telemetry);
    synchronized (this) {
      mount.govern(order.hasPlan() ? order.getPlan() : plan);
      mount.start();
      mounted = mount;
      mount.warm(order.getWarmupsList());
      volumes.of(name).forEach(volume -> mount.jobs().begin(volume, mount.caches()));
    }
    Failure.run("cannot give running pods the new mount", () -> volumes.revive(name));
    return mount;
  }

  private boolean tend(BackendMount mount, BackendOrder now, BackendReport.Builder outcome) {
    BackendPlan plan = now.getPlan();
    Optional<String> originFault = OriginBind.fault(name);
    Optional<String> refusal = mount.refusal(access.login());
    refusal.ifPresent(outcome::setMessage);
    outcome.setState(
        originFault.isEmpty() && refusal.isEmpty()
            ? BackendReport.State.STATE_SERVING
            : BackendReport.State.STATE_FAILED);
    mount.tune(plan);
    Optional<String> unrestored = mount.restoreUncached(plan);
    unrestored.ifPresentOrElse(
        why -> outcome.setMessage("the bypass rules wait: " + why),
        () -> outcome.setRestoredRevision(plan.getRevision()));
    boolean takesDisk = volumes.podsOf(name) == 0 && mount.agent().hasDiskCome();
    if (!now.getRetiring()
        && !takesDisk
        && originFault.isEmpty()
        && mount.shape().equals(Shape.wanted(name, plan, paths))) {
      outcome.setRevision(plan.getRevision());
      return unrestored.isEmpty();
    }
    String aim =
        originFault
            .map(why -> "its mount of the origin is dead (" + why + "); it mounts again")
            .orElse(now.getRetiring() ? "it unmounts" : "it takes the new settings");
    if (volumes.podsOf(name) == 0 && originFault.isEmpty() && !mount.restoreAll()) {
      outcome.setMessage(aim + " once its dirty files are restored");
    } else if (!end(mount)) {
      outcome.setMessage(
          aim
              + " once no pod uses it: "
              + volumes
                  .of(name)
                  .map(volume -> volume.getNamespace() + "/" + volume.getPod())
                  .distinct()
                  .sorted()
                  .limit(3)
                  .collect(joining(", ")));
    } else {
      outcome.setState(BackendReport.State.STATE_WAITING).setMessage(aim);
    }
    return false;
  }

  /** Returns false while a pod has a volume, or a pod's files are being detached. */
  private boolean end(BackendMount mount) {
    synchronized (this) {
      if (volumes.podsOf(name) > 0 || !endingJobs.areDone()) {
        return false;
      }
      mounted = null;
    }
    mount.stop();
    leftAt = System.nanoTime();
    return true;
  }
}
