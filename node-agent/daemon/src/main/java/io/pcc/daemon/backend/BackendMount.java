package io.pcc.daemon.backend;

import static io.pcc.fuse.sys.Posix.O_PATH;

import io.micrometer.core.instrument.Tags;
import io.pcc.cache.CacheStats;
import io.pcc.cache.Settings;
import io.pcc.cache.node.Policy;
import io.pcc.cache.store.ConflictLog;
import io.pcc.crds.origin.Login;
import io.pcc.crds.rule.RuleSet;
import io.pcc.daemon.host.Directories;
import io.pcc.daemon.host.NodePaths;
import io.pcc.daemon.host.Volumes;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.mount.AccessLog;
import io.pcc.mount.Agent;
import io.pcc.mount.CacheSpec;
import io.pcc.mount.Cluster;
import io.pcc.mount.Failure;
import io.pcc.mount.LoggingObserver;
import io.pcc.mount.MountSpec;
import io.pcc.objects.ObjectOrigin;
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
import org.jspecify.annotations.Nullable;

/** One mount of a backend, with the rules, jobs and warm-ups that run on it. */
final class BackendMount {
  private static final System.Logger LOG = System.getLogger(BackendMount.class.getName());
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
  private final @Nullable ServerCheck server;
  private volatile BackendPlan plan = BackendPlan.getDefaultInstance();

  private BackendMount(
      String name,
      Shape shape,
      Agent agent,
      PodRules rules,
      boolean hasCacheDisk,
      AccessLog accesses,
      @Nullable ServerCheck server) {
    this.accesses = accesses;
    this.server = server;
    warmups = new Warmups(agent.cache().jobFiles());
    jobs = new PodJobs(agent.cache());
    this.name = name;
    this.shape = shape;
    this.agent = agent;
    this.rules = rules;
    this.hasCacheDisk = hasCacheDisk;
  }

  static BackendMount mount(
      String name,
      BackendPlan plan,
      StoredBackend claim,
      NodePaths paths,
      Volumes volumes,
      Cluster cluster,
      RemoteAccess access,
      Telemetry telemetry)
      throws Failure {
    List<BytePath> caches = CacheClaim.directoriesOf(claim);
    BytePath empty = paths.emptyCache(name);
    boolean wantsCache = !caches.contains(empty);
    for (BytePath cache : wantsCache ? caches : List.<BytePath>of()) {
      paths.requireOnHost("the cache", cache);
    }
    try (Descriptor keepers =
        Failure.of(
            "cannot open " + paths.keeperDirectory(),
            () -> {
              Directories.make(paths.keeperDirectory());
              return Descriptor.open(paths.keeperDirectory(), O_PATH);
            })) {
      if (!plan.hasRemote()) {
        OriginBind.make(name, plan, paths);
      }
      Inheritance inheritance = Inheritance.claim(name, plan, keepers, volumes);
      // Settings that can't change under running pods keep the values of the inherited mount.
      BackendPlan first = inheritance.mountedWith();
      Shape shape = Shape.of(first, claim);
      CacheSpec cache =
          wantsCache
              ? new CacheSpec(caches, first.getRequireMount(), Optional.of(empty))
              : CacheSpec.of(empty);
      BytePath point = NodePaths.mountPoint(name);
      Settings settings = PlanSettings.of(first);
      ObjectOrigin remote = first.hasRemote() ? access.originOf(first) : null;
      MountSpec spec =
          remote != null
              ? new MountSpec(remote, point, cache, settings)
              : new MountSpec(NodePaths.origin(name), point, cache, settings);
      Agent agent =
          Agent.mount(
              spec.withSameOrigin(plan.getSameOriginList()),
              PlanSettings.joins(first) ? cluster : null,
              inheritance.keeper());
      agent.keeper().watch(keepers, () -> LockSupport.parkNanos(KEEPER_POLL.toNanos()));
      agent.meter(telemetry.meters(), Tags.of("backend", name));
      return new BackendMount(
          name,
          shape,
          agent,
          new PodRules(name, volumes),
          wantsCache && !agent.isOnLastResort(),
          telemetry.accesses(),
          remote == null ? null : new ServerCheck(remote));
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

  /** Never blocks. */
  void warm(List<WarmupOrder> orders) {
    warmups.take(caches() ? orders : List.of());
  }

  /** Returns false if a new backend with another origin has reused the name. */
  boolean isOf(BackendPlan given) {
    return shape.cache().getOriginName().equals(given.getOriginName());
  }

  void start() {
    Thread.ofPlatform().daemon().name("mount-" + name).start(agent::serve);
  }

  /** Never blocks. */
  void govern(BackendPlan given) {
    if (!given.equals(plan)) {
      agent.verbosity().set(PlanSettings.logLevel(given));
      agent.cache().activity().logTo(given.getAccessLog() ? accesses.of(name) : null);
      agent
          .cache()
          .govern(
              new Policy(
                  RuleSet.ofBypass(given.getBypassList()),
                  RuleSet.ofBypass(given.getUncachedList()),
                  rules.following(given.getRulesMap(), caches(given))));
      plan = given;
    }
  }

  void tune(BackendPlan given) {
    agent.cache().tune(PlanSettings.of(given));
  }

  /** Returns the error, if the restore fails. */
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

  /** Why the bucket or web server denies this node access, if it does. Remounting wouldn't help. */
  Optional<String> refusal(Login login) {
    return server == null ? Optional.empty() : server.refusal(login, !serverWarnings().isEmpty());
  }

  /** The warnings about keys of a bucket or web server. Each starts with the key's URL. */
  List<String> serverWarnings() {
    return agent.warnings().stream()
        .filter(warning -> server != null && ObjectOrigin.isUrl(warning))
        .toList();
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
        .addAllWarnings(!plan.getCachePath().isEmpty() ? stats.warnings() : serverWarnings());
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

  /** First restores what it can. The rest stays in the cache for the next mount. */
  void stop() {
    jobs.stop();
    warmups.stop();
    agent.stop();
    letGo(name);
    // The mount's last fds are closed only by garbage collection, and they keep the origin's client alive.
    CompletableFuture.delayedExecutor(5, TimeUnit.SECONDS).execute(System::gc);
  }

  private boolean caches(BackendPlan given) {
    return hasCacheDisk && !given.getCachePath().isEmpty();
  }

  private static void letGo(String name) {
    try {
      OriginBind.remove(name);
      Directories.unmount(NodePaths.mountPoint(name));
      Directories.remove(NodePaths.mountPoint(name));
    } catch (ErrnoException e) {
      LOG.log(Level.WARNING, "cannot let go of the origin of " + name + ": " + e.getMessage());
    }
  }
}
