package io.pcc.mount;

import static io.pcc.fuse.sys.Errno.EBUSY;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static java.util.Objects.requireNonNull;

import com.google.protobuf.ByteString;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.Tags;
import io.pcc.cache.Cache;
import io.pcc.cache.CacheStats;
import io.pcc.cache.Settings;
import io.pcc.cache.control.Observer;
import io.pcc.cache.lease.LoneLeases;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.store.CacheDirectory;
import io.pcc.cluster.ClusterLeases;
import io.pcc.cluster.Joining;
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
import java.io.IOException;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeUnit;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** One mount, from its start to its end. */
public final class Agent {
  private static final System.Logger LOG = System.getLogger(Agent.class.getName());
  private static final Duration KERNEL_LETS_GO_WITHIN = Duration.ofSeconds(10);

  private final Places places;
  private final KeeperLink keeper;
  private final Mount mount;
  private final RunDirectory run;
  private final Coordination coordination;
  private final Cache cache;
  private final Session session;
  private final ControlServer server;
  private final CompletableFuture<Void> closed = new CompletableFuture<>();
  private volatile boolean leaveDirty;
  private final List<Runnable> afterClose = new CopyOnWriteArrayList<>();

  private Agent(
      Places places,
      FuseChannel channel,
      RunDirectory run,
      Coordination coordination,
      Cache cache,
      KeeperLink keeper) {
    this.keeper = keeper;
    this.places = places;
    this.mount = channel.mount();
    this.run = run;
    this.coordination = coordination;
    this.cache = cache;
    session = new Session(channel, cache.fileSystem());
    server = new ControlServer(run.directory(), new ControlService(this, cache));
  }

  /**
   * Mounts, or takes over the mount that the keeper has. If it fails, nothing new stays mounted,
   * made or claimed, and what was inherited waits for the next try. Calls on the mount wait for
   * {@link #serve}.
   *
   * @param cluster null for a mount that is alone
   */
  public static Agent mount(MountSpec spec, @Nullable Cluster cluster, KeeperLink keeper)
      throws Failure {
    boolean inherited = keeper.isInherited();
    Bequest bequest = new Bequest(keeper);
    ArrayDeque<Credentials.Action> undo = new ArrayDeque<>(List.of(keeper::close));
    try {
      Places places = new Places(spec);
      undo.push(places::unmake);
      Settings settings =
          Failure.of("cannot read the mount's rules", () -> bequest.settings(spec.settings()));
      if (inherited) {
        Failure.of(
            "cannot use the cache " + places.cache,
            () -> {
              bequest.requireCacheAt(places.cache);
              return places;
            });
      } else {
        places.prepareMountPoint();
      }
      Origin origin =
          Failure.of(
              "cannot open the origin " + places.origin,
              () ->
                  new Origin(
                      Descriptor.open(places.origin, O_PATH | O_DIRECTORY).closeWhenUnreachable()));
      // Before the mount, on which every call would hang meanwhile.
      Joining joining = cluster == null ? null : cluster.awaitCoordinator();
      FuseChannel channel =
          Failure.of(
              "cannot mount on " + places.mountPoint,
              () ->
                  inherited
                      ? FuseChannel.inherit(bequest.mount(places), keeper)
                      : FuseChannel.mount(
                          places.origin,
                          places.mountPoint,
                          settings.readOnly(),
                          settings.passthrough(),
                          keeper));
      if (!inherited) {
        undo.push(() -> channel.mount().unmount(true));
      }
      RunDirectory run =
          Failure.of(
              "cannot make " + RunDirectory.pathOf(channel.mount()),
              () -> new RunDirectory(channel.mount(), inherited));
      if (!inherited) {
        undo.push(run::delete);
      }
      CacheDirectory directory = places.claimCache(origin);
      undo.push(directory::release);
      Coordination coordination =
          joining == null
              ? new Coordination.Alone(new LoneLeases(), settings.readOnly())
              : new Coordination.Joined(
                  leasesOf(joining, settings, origin, directory), requireNonNull(cluster));
      undo.push(coordination::leave);
      Cache cache;
      try {
        bequest.keep(channel.mount(), directory);
        cache = new Cache(settings, origin, directory, keeper, coordination.leases(), channel);
      } catch (ErrnoException e) {
        throw new Failure(
            (e instanceof ClusterLeases.NotJoined
                    ? "cannot join: "
                    : "cannot use the cache " + places.cache + ": ")
                + e.getMessage());
      }
      undo.push(cache::close);
      Agent agent = new Agent(places, channel, run, coordination, cache, keeper);
      agent.server.start();
      undo.clear();
      return agent;
    } finally {
      undo.forEach(Agent::attempt);
    }
  }

  public Cache cache() {
    return cache;
  }

  public KeeperLink keeper() {
    return keeper;
  }

  /** Where the mount's socket and log are. It stays open. */
  public Descriptor runDirectory() {
    return run.directory();
  }

  /** The next agent starts from the changed rules too. */
  synchronized RuleSet changeRules(UnaryOperator<RuleSet> change) throws ErrnoException {
    RuleSet changed = cache.changeRules(change);
    new Bequest(keeper).keep(changed);
    return changed;
  }

  public BytePath mountPoint() {
    return places.mountPoint;
  }

  public List<String> warnings() {
    return cache.stats().warnings();
  }

  /** Call before {@link #serve}. The meters leave the registry with the mount. */
  public void meter(MeterRegistry registry, Tags tags) {
    MountMeters meters =
        new MountMeters(registry, tags, () -> stats(true), () -> cache.stats().usable());
    session.timeWith(meters::timerOf);
    cache.activity().timeRevocations(meters.revocations());
    afterClose(meters::remove);
  }

  public void afterClose(Runnable action) {
    afterClose.add(action);
  }

  /** Fails only if it doesn't know the verb. */
  public void apply(ApplyRequest request, Credentials who, Observer observer) throws Failure {
    cache
        .commands()
        .apply(
            Messages.verbOf(request)
                .orElseThrow(() -> new Failure("this agent doesn't know that verb")),
            request.getPathsList().stream().map(Messages::path).toList(),
            request.getIdsList(),
            request.getRecursive(),
            who,
            observer);
  }

  /** Warnings and conflicts name files, which not every user has the right to see. */
  public Stats stats(boolean namingFiles) {
    CacheStats now = cache.stats();
    Stats.Builder stats = describe().setOldestDirtyMillis(cache.oldestDirty().toMillis());
    Messages.addFigures(now, stats);
    if (namingFiles) {
      Messages.addNamesOfFiles(now, stats);
    }
    return stats.build();
  }

  /** Leaves the terminal, and logs to a file from now on. */
  public void detach() throws ErrnoException {
    try (Descriptor log = run.openLog()) {
      OwnProcess.detach(log);
    }
  }

  /** Serves until it is unmounted or stopped. Either way it restores what is dirty. */
  public void serve() {
    session.start();
    CompletableFuture.anyOf(session.ended(), closed).join();
    close();
    server.stop();
  }

  /** Ends the mount under whoever still uses it. */
  public void stop() {
    if (!closed.isDone()) {
      attempt(() -> mount.unmount(true));
      awaitSessionEnd(Duration.ofSeconds(1));
      close();
    }
  }

  /** Returns once the cache directory is free for another mount. */
  void unmount(boolean force, Observer observer) throws Failure {
    if (!force) {
      boolean allRestored = cache.commands().restoreAll(observer);
      long dirty = cache.stats().usage().dirtyFiles();
      if (!allRestored && dirty > 0) {
        throw new Failure(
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
      throw new Failure(
          e.is(EBUSY)
              ? "it is busy: a program has a file open or its working directory there (fuser -vm lists them)"
              : e.getMessage());
    }
    if (!awaitSessionEnd(force ? Duration.ofSeconds(1) : KERNEL_LETS_GO_WITHIN) && !force) {
      throw new Failure(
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
        .setOrigin(ByteString.copyFrom(places.origin.bytes()))
        .setCache(ByteString.copyFrom(places.cache.bytes()))
        .putAllRequests(session.requestCounts());
  }

  private static ClusterLeases leasesOf(
      Joining joining, Settings settings, Origin origin, CacheDirectory directory) throws Failure {
    try {
      return new ClusterLeases(
          joining,
          directory.nameForCoordinator(),
          origin.fingerprint(),
          settings.rules().bypassTexts());
    } catch (IOException e) {
      throw new Failure("cannot join: " + e.getMessage());
    }
  }

  private boolean awaitSessionEnd(Duration limit) {
    return session
        .ended()
        .thenApply(_ -> true)
        .completeOnTimeout(false, limit.toMillis(), TimeUnit.MILLISECONDS)
        .join();
  }

  private synchronized void close() {
    if (closed.isDone()) {
      return;
    }
    if (session.ended().isDone()) {
      attempt(cache::unmounted);
    }
    if (!leaveDirty) {
      cache.commands().restoreAll(new LoggingObserver("restore"));
    }
    cache.close();
    coordination.leave();
    keeper.end();
    run.delete();
    afterClose.forEach(Runnable::run);
    closed.complete(null);
  }

  private static void attempt(Credentials.Action action) {
    try {
      action.run();
    } catch (ErrnoException e) {
      LOG.log(Level.WARNING, "while stopping: " + e.getMessage());
    }
  }
}
