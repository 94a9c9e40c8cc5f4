package io.pcc.mount;

import static io.pcc.fuse.sys.Errno.EBUSY;

import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.Tags;
import io.pcc.cache.Cache;
import io.pcc.cache.CacheStats;
import io.pcc.cache.control.Observer;
import io.pcc.crds.rule.RuleSet;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Mount;
import io.pcc.fuse.sys.OwnProcess;
import io.pcc.fuse.wire.FuseChannel;
import io.pcc.fuse.wire.Session;
import io.pcc.proto.control.ApplyRequest;
import io.pcc.proto.control.Stats;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeUnit;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** The life cycle of one mount. */
public final class Agent {
  private static final System.Logger LOG = System.getLogger(Agent.class.getName());
  private static final Duration SESSION_END_TIMEOUT = Duration.ofSeconds(10);

  private final MountPaths mountPaths;
  private final CacheClaims claims;
  private final KeeperLink keeper;
  private final Mount mount;
  private final RunDirectory runDirectory;
  private final Coordination coordination;
  private final Cache cache;
  private final Session session;
  private final Verbosity verbosity;
  private final ControlServer server;
  private final CompletableFuture<Void> closed = new CompletableFuture<>();
  private volatile boolean leaveDirty;
  private final List<Runnable> afterClose = new CopyOnWriteArrayList<>();

  Agent(
      MountPaths mountPaths,
      CacheClaims claims,
      FuseChannel channel,
      RunDirectory runDirectory,
      Coordination coordination,
      Cache cache,
      KeeperLink keeper) {
    this.mountPaths = mountPaths;
    this.claims = claims;
    this.keeper = keeper;
    this.mount = channel.mount();
    this.runDirectory = runDirectory;
    this.coordination = coordination;
    this.cache = cache;
    session = new Session(channel, cache.fileSystem());
    verbosity = new Verbosity(session.log(), new HandoverState(keeper));
    server = new ControlServer(runDirectory.directory(), new ControlService(this, cache));
  }

  /**
   * Mounts, or takes over the mount that the keeper holds. On failure, nothing new stays mounted,
   * created or claimed, and inherited state is kept for the next attempt. Requests on the mount
   * block until {@link #serve}.
   *
   * @param cluster null for a mount with no coordinator
   */
  public static Agent mount(MountSpec spec, @Nullable Cluster cluster, KeeperLink keeper)
      throws CommandException {
    return Startup.mount(spec, cluster, keeper);
  }

  void openControlSocket() throws CommandException {
    server.start();
  }

  public Cache cache() {
    return cache;
  }

  public Verbosity verbosity() {
    return verbosity;
  }

  public KeeperLink keeper() {
    return keeper;
  }

  /** The directory of the mount's socket and log. The descriptor stays open. */
  public Descriptor runDirectory() {
    return runDirectory.directory();
  }

  /** The changed rules also survive a takeover. */
  synchronized RuleSet changeRules(UnaryOperator<RuleSet> change) throws ErrnoException {
    RuleSet changed = cache.changeRules(change);
    new HandoverState(keeper).save(changed);
    return changed;
  }

  /** Whether none of the mount's cache paths is usable. */
  public boolean isOnFallback() {
    return claims.isOnFallback();
  }

  /** Whether a new mount would have a cache disk that this mount lacks. */
  public boolean hasNewDisk() {
    return claims.hasNewDisk();
  }

  public BytePath mountPoint() {
    return mountPaths.mountPoint;
  }

  public List<String> warnings() {
    return cache.stats().warnings();
  }

  /** Call before {@link #serve}. The meters are unregistered when the mount closes. */
  public void registerMeters(MeterRegistry registry, Tags tags) {
    MountMeters meters = new MountMeters(registry, tags, () -> stats(true), cache::isUsable);
    session.timeWith(meters::timerOf);
    cache.activity().setRevocationTimer(meters.revocations());
    afterClose(meters::remove);
  }

  public void afterClose(Runnable action) {
    afterClose.add(action);
  }

  /** Fails only if the verb is unknown. */
  public void apply(ApplyRequest request, Credentials caller, Observer observer)
      throws CommandException {
    cache
        .commandRunner()
        .apply(
            ControlCodec.verbOf(request)
                .orElseThrow(() -> new CommandException("this agent doesn't know that verb")),
            request.getPathsList().stream().map(ControlCodec::path).toList(),
            request.getIdsList(),
            request.getRecursive(),
            caller,
            observer);
  }

  /** Warnings and conflicts contain file names, which not every user may see. */
  public Stats stats(boolean includeFileNames) {
    CacheStats now = cache.stats();
    Stats.Builder stats = describe().setOldestDirtyMillis(cache.oldestDirty().toMillis());
    ControlCodec.addMetrics(now, stats);
    if (includeFileNames) {
      ControlCodec.addWarningsAndConflicts(now, stats);
    }
    return stats.build();
  }

  /** Detaches from the terminal, and logs to a file from now on. */
  public void detach() throws ErrnoException {
    try (Descriptor log = runDirectory.openLog()) {
      OwnProcess.detach(log);
    }
  }

  /** Serves until unmounted or stopped. Either way, restores the dirty files. */
  public void serve() {
    session.start();
    CompletableFuture.anyOf(session.ended(), closed).join();
    close();
    server.stop();
  }

  /** Ends the mount even if it is still in use. */
  public void stop() {
    if (!closed.isDone()) {
      runOrLog(() -> mount.unmount(true));
      awaitSessionEnd(Duration.ofSeconds(1));
      close();
    }
  }

  /** Returns once the cache directory is free for another mount. */
  void unmount(boolean force, Observer observer) throws CommandException {
    if (!force) {
      boolean allRestored = cache.commandRunner().restoreAll(observer);
      long dirty = cache.stats().usage().dirtyFiles();
      if (!allRestored && dirty > 0) {
        throw new CommandException(
            "still mounted, with "
                + dirty
                + " dirty; --force leaves them in the cache for the next mount");
      }
    }
    leaveDirty = force;
    try {
      mount.unmount(false);
    } catch (ErrnoException e) {
      leaveDirty = false;
      throw new CommandException(
          e.is(EBUSY)
              ? "it is busy: a program has a file open or its working directory there (fuser -vm lists them)"
              : e.getMessage());
    }
    if (!awaitSessionEnd(force ? Duration.ofSeconds(1) : SESSION_END_TIMEOUT) && !force) {
      throw new CommandException(
          "unmounted here, but a bind mount or a container still has it; the agent serves that until it goes");
    }
    close();
  }

  private Stats.Builder describe() {
    Stats.Builder stats = Stats.newBuilder();
    coordination.describe(stats);
    return stats
        .setKept(keeper.isKept())
        .setPid(ProcessHandle.current().pid())
        .setOrigin(ControlCodec.of(mountPaths.origin))
        .setCache(ControlCodec.of(mountPaths.caches.getFirst()))
        .putAllRequests(session.requestCounts());
  }

  private boolean awaitSessionEnd(Duration timeout) {
    return session
        .ended()
        .thenApply(_ -> true)
        .completeOnTimeout(false, timeout.toMillis(), TimeUnit.MILLISECONDS)
        .join();
  }

  private synchronized void close() {
    if (closed.isDone()) {
      return;
    }
    if (session.ended().isDone()) {
      runOrLog(cache::unmounted);
    }
    if (!leaveDirty) {
      cache.commandRunner().restoreAll(new LoggingObserver("restore"));
    }
    cache.close();
    coordination.leave();
    keeper.end();
    runDirectory.delete();
    afterClose.forEach(Runnable::run);
    closed.complete(null);
  }

  static void runOrLog(Credentials.Action action) {
    try {
      action.run();
    } catch (ErrnoException e) {
      LOG.log(Level.WARNING, "while stopping: " + e.getMessage());
    }
  }
}
