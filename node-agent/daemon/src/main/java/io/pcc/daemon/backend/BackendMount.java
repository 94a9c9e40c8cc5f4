package io.pcc.daemon.backend;

import static io.pcc.fuse.sys.Posix.O_PATH;

import io.micrometer.core.instrument.Tags;
import io.pcc.cache.CacheStats;
import io.pcc.cache.Settings;
import io.pcc.cache.inode.Policy;
import io.pcc.cache.store.ConflictLog;
import io.pcc.crds.origin.Login;
import io.pcc.crds.rule.RuleSet;
import io.pcc.daemon.host.Directories;
import io.pcc.daemon.host.NodePaths;
import io.pcc.daemon.host.VolumeRegistry;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.mount.AccessLog;
import io.pcc.mount.Agent;
import io.pcc.mount.CacheSpec;
import io.pcc.mount.Cluster;
import io.pcc.mount.CommandException;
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
  private static final int MAX_REPORTED_CONFLICTS = 10;
  private static final Duration KEEPER_POLL = Duration.ofMillis(500);

  private final String name;
  private final FixedSettings fixedSettings;
  private final Agent agent;
  private final PodRules rules;
  private final boolean hasCacheDisk;
  private final AccessLog accessLog;
  private final WarmupRunner warmupRunner;
  private final PodJobs jobs;
  private final @Nullable ServerCheck serverCheck;
  private volatile BackendPlan plan = BackendPlan.getDefaultInstance();

  private BackendMount(
      String name,
      FixedSettings fixedSettings,
      Agent agent,
      PodRules rules,
      boolean hasCacheDisk,
      AccessLog accessLog,
      @Nullable ServerCheck serverCheck) {
    this.accessLog = accessLog;
    this.serverCheck = serverCheck;
    warmupRunner = new WarmupRunner(agent.cache().jobFiles());
    jobs = new PodJobs(agent.cache());
    this.name = name;
    this.fixedSettings = fixedSettings;
    this.agent = agent;
    this.rules = rules;
    this.hasCacheDisk = hasCacheDisk;
  }

  static BackendMount mount(
      String name,
      BackendPlan plan,
      StoredBackend claim,
      NodePaths paths,
      VolumeRegistry volumeRegistry,
      Cluster cluster,
      RemoteAccess access,
      Telemetry telemetry)
      throws CommandException {
    List<BytePath> caches = CacheClaim.directoriesOf(claim);
    BytePath empty = paths.emptyCache(name);
    boolean wantsCache = !caches.contains(empty);
    for (BytePath cache : wantsCache ? caches : List.<BytePath>of()) {
      paths.requireOnHost("the cache", cache);
    }
    try (Descriptor keeperDirectory =
        CommandException.of(
            "cannot open " + paths.keeperDirectory(),
            () -> {
              Directories.make(paths.keeperDirectory());
              return Descriptor.open(paths.keeperDirectory(), O_PATH);
            })) {
      if (!plan.hasRemote()) {
        OriginBind.create(name, plan, paths);
      }
      InheritedMount inheritedMount =
          InheritedMount.claim(name, plan, keeperDirectory, volumeRegistry);
      // Settings that can't change under running pods keep the values of the inherited mount.
      BackendPlan originalPlan = inheritedMount.mountedWith();
      FixedSettings fixedSettings = FixedSettings.of(originalPlan, claim);
      CacheSpec cache =
          wantsCache
              ? new CacheSpec(caches, originalPlan.getRequireMount(), Optional.of(empty))
              : CacheSpec.of(empty);
      BytePath mountPoint = NodePaths.mountPoint(name);
      Settings settings = PlanSettings.of(originalPlan);
      ObjectOrigin remote = originalPlan.hasRemote() ? access.originOf(originalPlan) : null;
      MountSpec spec =
          remote != null
              ? new MountSpec(remote, mountPoint, cache, settings)
              : new MountSpec(NodePaths.origin(name), mountPoint, cache, settings);
      Agent agent =
          Agent.mount(
              spec.withSameOrigin(plan.getSameOriginList()),
              PlanSettings.needsCoordinator(originalPlan) ? cluster : null,
              inheritedMount.keeper());
      agent.keeper().watch(keeperDirectory, () -> LockSupport.parkNanos(KEEPER_POLL.toNanos()));
      agent.registerMeters(telemetry.meters(), Tags.of("backend", name));
      return new BackendMount(
          name,
          fixedSettings,
          agent,
          new PodRules(name, volumeRegistry),
          wantsCache && !agent.isOnFallback(),
          telemetry.accessLog(),
          remote == null ? null : new ServerCheck(remote));
    } catch (CommandException | RuntimeException e) {
      removeMounts(name);
      throw e;
    }
  }

  FixedSettings fixedSettings() {
    return fixedSettings;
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
  void updateWarmups(List<WarmupOrder> orders) {
    warmupRunner.update(caches() ? orders : List.of());
  }

  /** Returns false if a new backend with another origin has reused the name. */
  boolean hasOriginOf(BackendPlan newPlan) {
    return fixedSettings.cache().getOriginName().equals(newPlan.getOriginName());
  }

  void start() {
    Thread.ofPlatform().daemon().name("mount-" + name).start(agent::serve);
  }

  /** Never blocks. */
  void applyRules(BackendPlan newPlan) {
    if (!newPlan.equals(plan)) {
      agent.verbosity().set(PlanSettings.logLevel(newPlan));
      agent
          .cache()
          .activity()
          .setAccessLog(newPlan.getAccessLog() ? accessLog.sinkFor(name) : null);
      agent
          .cache()
          .applyPolicy(
              new Policy(
                  RuleSet.ofBypass(newPlan.getBypassList()),
                  RuleSet.ofBypass(newPlan.getUncachedList()),
                  rules.resolver(newPlan.getRulesMap(), caches(newPlan))));
      plan = newPlan;
    }
  }

  void applySettings(BackendPlan newPlan) {
    agent.cache().reconfigure(PlanSettings.of(newPlan));
  }

  /** Returns the error, if the restore fails. */
  Optional<String> restoreUncached(BackendPlan newPlan) {
    try {
      if (newPlan.getUncachedCount() > newPlan.getBypassCount()) {
        agent.cache().restoreUncached();
      }
      return Optional.empty();
    } catch (ErrnoException e) {
      return Optional.of(e.getMessage());
    }
  }

  boolean restoreAll() {
    return agent.cache().commandRunner().restoreAll(new LoggingObserver("restore"));
  }

  /** Why the bucket or web server denies this node access, if it does. Remounting wouldn't help. */
  Optional<String> accessError(Login login) {
    return serverCheck == null
        ? Optional.empty()
        : serverCheck.accessError(login, !serverWarnings().isEmpty());
  }

  /** The warnings about keys of a bucket or web server. Each starts with the key's URL. */
  List<String> serverWarnings() {
    return agent.warnings().stream()
        .filter(warning -> serverCheck != null && ObjectOrigin.isUrl(warning))
        .toList();
  }

  void describe(BackendReport.Builder report) {
    CacheStats stats = agent.cache().stats();
    report
        .addAllWarmups(warmupRunner.reports())
        .setRulesRevision(plan.getRulesRevision())
        .setCaching(caches(plan))
        .setPassthrough(stats.passthrough())
        .setCachedBytes(stats.usage().dataBytes())
        .setDirtyBytes(stats.usage().dirtyBytes())
        .setDirtyFiles(stats.usage().dirtyFiles())
        .addAllWarnings(!plan.getCachePath().isEmpty() ? stats.warnings() : serverWarnings());
    stats.conflicts().stream()
        .sorted(Comparator.comparing(ConflictLog.Conflict::at).reversed())
        .limit(MAX_REPORTED_CONFLICTS)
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
    warmupRunner.stop();
    agent.stop();
    removeMounts(name);
    // The mount's last fds are closed only by garbage collection, and they keep the origin's client
    // alive.
    CompletableFuture.delayedExecutor(5, TimeUnit.SECONDS).execute(System::gc);
  }

  private boolean caches(BackendPlan newPlan) {
    return hasCacheDisk && !newPlan.getCachePath().isEmpty();
  }

  private static void removeMounts(String name) {
    try {
      OriginBind.remove(name);
      Directories.unmount(NodePaths.mountPoint(name));
      Directories.remove(NodePaths.mountPoint(name));
    } catch (ErrnoException e) {
      LOG.log(Level.WARNING, "cannot let go of the origin of " + name + ": " + e.getMessage());
    }
  }
}
