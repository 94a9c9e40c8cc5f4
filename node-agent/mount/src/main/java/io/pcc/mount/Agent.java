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
import org.jspecify.annotations.Nullable;

/** One mount, from its start to its end. */
public final class Agent {
  private static final System.Logger LOG = System.getLogger(Agent.class.getName());
  private static final Duration KERNEL_LETS_GO_WITHIN = Duration.ofSeconds(10);

  private final Places places;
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
      Cache cache) {
    this.places = places;
    this.mount = channel.mount();
    this.run = run;
    this.coordination = coordination;
    this.cache = cache;
    session = new Session(channel, cache.fileSystem());
    server = new ControlServer(run.directory(), new ControlService(this, cache));
  }

  /**
   * Mounts. If it fails, nothing stays mounted, made or claimed. Calls on the mount wait for {@link
   * #serve}.
   *
   * @param cluster null for a mount that is alone
   */
  public static Agent mount(MountSpec spec, @Nullable Cluster cluster) throws Failure {
    Places places = new Places(spec);
    Settings settings = spec.settings();
    ArrayDeque<Credentials.Action> undo = new ArrayDeque<>(List.of(places::unmake));
    try {
      places.prepareMountPoint();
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
                  FuseChannel.mount(
                      places.origin,
                      places.mountPoint,
                      settings.readOnly(),
                      settings.passthrough()));
      undo.push(() -> channel.mount().unmount(true));
      RunDirectory run =
          Failure.of(
              "cannot make " + RunDirectory.pathOf(channel.mount()),
              () -> new RunDirectory(channel.mount()));
      undo.push(run::delete);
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
        cache =
            new Cache(settings, origin, directory, run.directory(), coordination.leases(), channel);
      } catch (ErrnoException e) {
        throw new Failure(
            (e instanceof ClusterLeases.NotJoined
                    ? "cannot join: "
                    : "cannot use the cache " + places.cache + ": ")
                + e.getMessage());
      }
      undo.push(cache::close);
      Agent agent = new Agent(places, channel, run, coordination, cache);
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
