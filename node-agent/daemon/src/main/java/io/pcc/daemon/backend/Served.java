package io.pcc.daemon.backend;

import static io.pcc.fuse.sys.Errno.ENOTCONN;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_PATH;

import io.micrometer.core.instrument.Tags;
import io.pcc.cache.Budgets;
import io.pcc.cache.CacheStats;
import io.pcc.cache.Settings;
import io.pcc.cache.node.Policy;
import io.pcc.cache.store.ConflictLog;
import io.pcc.crds.Quantities;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleMode;
import io.pcc.crds.rule.RuleSet;
import io.pcc.daemon.host.Directories;
import io.pcc.daemon.host.NodePaths;
import io.pcc.daemon.host.Volumes;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import io.pcc.fuse.sys.Mount;
import io.pcc.mount.AccessLog;
import io.pcc.mount.Agent;
import io.pcc.mount.Cluster;
import io.pcc.mount.Failure;
import io.pcc.mount.LoggingObserver;
import io.pcc.mount.MountSpec;
import io.pcc.proto.fleet.BackendPlan;
import io.pcc.proto.fleet.BackendReport;
import io.pcc.proto.fleet.StoredBackend;
import io.pcc.proto.fleet.WarmupOrder;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;

/** One mount of a backend, on a bind mount of its origin that outlasts the anchor's pod. */
final class Served {
  private static final System.Logger LOG = System.getLogger(Served.class.getName());
  private static final int CONFLICTS_SHOWN = 10;
  private static final Duration KEEPER_POLL = Duration.ofMillis(500);

  private final String name;
  private final Shape shape;
  private final Agent agent;
  private final PodRules rules;
  private final boolean hasCacheDisk;
  private final AccessLog accesses;
  private final Warmups warmups;
  private final PodJobs jobs;
  private volatile BackendPlan plan = BackendPlan.getDefaultInstance();

  private Served(
      String name,
      Shape shape,
      Agent agent,
      PodRules rules,
      boolean hasCacheDisk,
      AccessLog accesses) {
    this.accesses = accesses;
    warmups = new Warmups(agent.cache().jobFiles());
    jobs = new PodJobs(agent.cache());
    this.name = name;
    this.shape = shape;
    this.agent = agent;
    this.rules = rules;
    this.hasCacheDisk = hasCacheDisk;
  }

  static Served mount(
      String name,
      BackendPlan plan,
      StoredBackend claim,
      NodePaths paths,
      Volumes volumes,
      Cluster cluster,
      Telemetry telemetry)
      throws Failure {
    BytePath cache = BytePath.of(claim.getCacheDirectory());
    boolean hasCacheDisk = !cache.equals(paths.emptyCache(name));
    if (hasCacheDisk) {
      paths.requireOnHost("the cache", cache);
    }
    BytePath source = findOrigin(plan, paths);
    try (Descriptor keepers =
        Failure.of(
            "cannot open " + paths.keeperDirectory(),
            () -> {
              Directories.make(paths.keeperDirectory());
              return Descriptor.open(paths.keeperDirectory(), O_PATH);
            })) {
      BytePath origin =
          Failure.of(
              "cannot open the origin " + source,
              () -> {
                BytePath own = NodePaths.origin(name);
                Directories.make(own);
                Mount.bind(source, own, true);
                return own;
              });
      Inheritance inheritance = Inheritance.claim(name, plan, keepers, volumes);
      // What can't change under running pods stays as their mount has it.
      BackendPlan first = inheritance.mountedWith();
      Shape shape = Shape.of(first, claim);
      Agent agent =
          Agent.mount(
              new MountSpec(origin, NodePaths.mountPoint(name), cache, settingsOf(first)),
              first.getReadOnly() ? null : cluster,
              inheritance.keeper());
      agent.keeper().watch(keepers, () -> LockSupport.parkNanos(KEEPER_POLL.toNanos()));
      agent.meter(telemetry.meters(), Tags.of("backend", name));
      return new Served(
          name, shape, agent, new PodRules(name, volumes), hasCacheDisk, telemetry.accesses());
    } catch (Failure | RuntimeException e) {
      letGo(name);
      throw e;
    }
  }

  Shape shape() {
    return shape;
  }

  Agent agent() {
    return agent;
  }

  BackendPlan plan() {
    return plan;
  }

  boolean caches() {
    return caches(plan);
  }

  PodJobs jobs() {
    return jobs;
  }

  /** It never blocks. */
  void warm(List<WarmupOrder> orders) {
    warmups.take(caches() ? orders : List.of());
  }

  /** False if a new backend has taken the name, with another origin. */
  boolean isOf(BackendPlan given) {
    return shape.cache().getOriginName().equals(given.getOriginName());
  }

  void start() {
    Thread.ofPlatform().daemon().name("mount-" + name).start(agent::serve);
  }

  /** It never blocks. */
  void govern(BackendPlan given) {
    if (!given.equals(plan)) {
      agent.cache().activity().logTo(given.getAccessLog() ? accesses.of(name) : null);
      agent
          .cache()
          .govern(
              new Policy(
                  bypass(given.getBypassList()),
                  bypass(given.getUncachedList()),
                  rules.following(given.getRulesMap(), caches(given))));
      plan = given;
    }
  }

  void tune(BackendPlan given) {
    agent.cache().tune(settingsOf(given));
  }

  /** Returns what stands in the way, if anything does. */
  Optional<String> restoreUncached(BackendPlan given) {
    try {
      if (given.getUncachedCount() > given.getBypassCount()) {
        agent.cache().restoreUncached();
      }
      return Optional.empty();
    } catch (ErrnoException e) {
      return Optional.of(e.getMessage());
    }
  }

  boolean restoreAll() {
    return agent.cache().commands().restoreAll(new LoggingObserver("restore"));
  }

  /** Some origins' clients end with the anchor's pod, or with their own driver. */
  Optional<String> originFault() {
    try (Descriptor origin = Descriptor.open(NodePaths.origin(name), O_PATH)) {
      var _ = FileSystemStat.of(origin);
      return Optional.empty();
    } catch (ErrnoException e) {
      return e.is(ENOTCONN, ESTALE) ? Optional.of(e.getMessage()) : Optional.empty();
    }
  }

  void describe(BackendReport.Builder report) {
    CacheStats stats = agent.cache().stats();
    report
        .addAllWarmups(warmups.reports())
        .setRulesRevision(plan.getRulesRevision())
        .setCaching(caches(plan))
        .setPassthrough(stats.passthrough())
        .setCachedBytes(stats.usage().dataBytes())
        .setDirtyBytes(stats.usage().dirtyBytes())
        .setDirtyFiles(stats.usage().dirtyFiles())
        .addAllWarnings(caches(plan) ? stats.warnings() : List.of());
    stats.conflicts().stream()
        .sorted(Comparator.comparing(ConflictLog.Conflict::at).reversed())
        .limit(CONFLICTS_SHOWN)
        .forEach(
            conflict ->
                report.addConflicts(
                    conflict.path()
                        + " is kept as "
                        + conflict.keptAs()
                        + ": "
                        + conflict.cause()));
  }

  /** Restores what it can first. The rest stays in the cache for the next mount. */
  void stop() {
    jobs.stop();
    warmups.stop();
    agent.stop();
    letGo(name);
    // The mount's last descriptors close once nothing has them, and they keep the origin's client
    // alive.
    CompletableFuture.delayedExecutor(5, TimeUnit.SECONDS).execute(System::gc);
  }

  private boolean caches(BackendPlan given) {
    return hasCacheDisk && !given.getCachePath().isEmpty();
  }

  private static BytePath findOrigin(BackendPlan plan, NodePaths paths) throws Failure {
    if (plan.hasHostPath()) {
      BytePath path = BytePath.of(plan.getHostPath());
      paths.requireOnHost("the origin", path);
      return path;
    }
    // VOLUMES/PLUGIN/NAME, or VOLUMES/PLUGIN/NAME/mount for a CSI driver's.
    BytePath volumes = paths.volumesOfPod(plan.getAnchor().getPodUid());
    BytePath volume = BytePath.of(plan.getAnchor().getName());
    return Failure.of("cannot read the mount table", Mount::table).stream()
        .map(Mount::point)
        .filter(
            point ->
                point
                    .under(volumes)
                    .map(BytePath::names)
                    .filter(names -> names.size() >= 2 && names.get(1).equals(volume))
                    .isPresent())
        .min(Comparator.comparingInt(BytePath::length))
        .orElseThrow(
            () ->
                new Failure(
                    "the anchor's volume is not mounted under "
                        + volumes
                        + "; check the chart's kubeletDir"));
  }

  /**
   * The rules come later, so that the coordinator has no bypass rules to compare: the operator sees
   * to those.
   */
  private static Settings settingsOf(BackendPlan plan) {
    return new Settings(
        plan.getCacheBytes(),
        PodRules.NONE,
        Duration.ofMillis(plan.getRestoreAfterMillis()),
        Duration.ofMillis(plan.getRestoreEveryMillis()),
        Duration.ofMillis(plan.getRevalidateMillis()),
        plan.getPassthrough(),
        plan.getReadOnly(),
        0,
        new Budgets(
            plan.getColdAfterMillis() == 0
                ? Quantities.NEVER
                : Duration.ofMillis(plan.getColdAfterMillis()),
            plan.getQuotasMap(),
            plan.getWarmupBytesPerSecond(),
            plan.getRestoreBytesPerSecond()));
  }

  private static RuleSet bypass(List<String> expressions) {
    return new RuleSet(
        expressions.stream().map(text -> Rule.parse(text, RuleMode.BYPASS)).toList());
  }

  private static void letGo(String name) {
    try {
      Directories.unmount(NodePaths.origin(name));
      Directories.remove(NodePaths.origin(name));
      Directories.unmount(NodePaths.mountPoint(name));
      Directories.remove(NodePaths.mountPoint(name));
    } catch (ErrnoException e) {
      LOG.log(Level.WARNING, "cannot let go of the origin of " + name + ": " + e.getMessage());
    }
  }
}
