package io.pcc.cli.agent;

import static io.pcc.fuse.sys.Errno.EBUSY;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static java.util.Objects.requireNonNull;

import com.google.protobuf.ByteString;
import io.pcc.cache.Cache;
import io.pcc.cache.Settings;
import io.pcc.cache.control.FileState;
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
import io.pcc.proto.control.Stats;
import java.io.IOException;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.List;
import java.util.concurrent.CompletableFuture;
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

  private Agent(
      MountOptions options,
      @Nullable Joining joining,
      Places places,
      Origin origin,
      FuseChannel channel,
      RunDirectory run)
      throws Failure {
    this.places = places;
    this.mount = channel.mount();
    this.run = run;
    CacheDirectory directory = places.claimCache(origin);
    coordination = coordinate(options, joining, origin, directory);
    try {
      cache =
          new Cache(
              options.settings(),
              origin,
              directory,
              run.directory(),
              coordination.leases(),
              channel);
    } catch (ErrnoException e) {
      throw new Failure(
          (e instanceof ClusterLeases.NotJoined
                  ? "cannot join: "
                  : "cannot use the cache " + places.cache + ": ")
              + e.getMessage());
    }
    session = new Session(channel, cache.fileSystem());
    server = new ControlServer(run.directory(), new ControlService(this, cache));
  }

  /**
   * Mounts. If it fails, nothing stays mounted or made. Calls on the mount wait for {@link #serve}.
   */
  public static Agent mount(MountOptions options) throws Failure {
    openEveryJar();
    Places places = new Places(options);
    Settings settings = options.settings();
    ArrayDeque<Credentials.Action> undo = new ArrayDeque<>(List.of(places::unmake));
    try {
      places.prepareMountPoint();
      Origin origin =
          Failure.of(
              "cannot open the origin " + places.origin,
              () -> new Origin(Descriptor.open(places.origin, O_PATH | O_DIRECTORY)));
      // Before the mount, on which every call would hang meanwhile.
      Joining joining = options.cluster() == null ? null : options.cluster().awaitCoordinator();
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
      Agent agent = new Agent(options, joining, places, origin, channel, run);
      agent.server.start();
      undo.clear();
      return agent;
    } finally {
      undo.forEach(Agent::attempt);
    }
  }

  public BytePath mountPoint() {
    return places.mountPoint;
  }

  public List<String> warnings() {
    return cache.stats().warnings();
  }

  /** Leaves the terminal, and logs to a file from now on. */
  public void detach() throws ErrnoException {
    try (Descriptor log = run.openLog()) {
      OwnProcess.detach(log);
    }
  }

  /**
   * Serves until it is unmounted, or the process is told to end. Either way it restores what is
   * dirty.
   */
  public void serve() {
    Runtime.getRuntime()
        .addShutdownHook(
            new Thread(
                () -> {
                  if (!closed.isDone()) {
                    attempt(() -> mount.unmount(true));
                    awaitSessionEnd(Duration.ofSeconds(1));
                    close();
                  }
                }));
    session.start();
    CompletableFuture.anyOf(session.ended(), closed).join();
    close();
    server.stop();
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

  Stats.Builder describe() {
    Stats.Builder stats = Stats.newBuilder();
    coordination.describe(stats);
    return stats
        .setPid(ProcessHandle.current().pid())
        .setOrigin(ByteString.copyFrom(places.origin.bytes()))
        .setCache(ByteString.copyFrom(places.cache.bytes()))
        .putAllRequests(session.requestCounts());
  }

  private static Coordination coordinate(
      MountOptions options, @Nullable Joining joining, Origin origin, CacheDirectory directory)
      throws Failure {
    if (joining == null) {
      return new Coordination.Alone(new LoneLeases(), options.settings().readOnly());
    }
    try {
      return new Coordination.Joined(
          new ClusterLeases(
              joining,
              directory.nameForCoordinator(),
              origin.fingerprint(),
              options.settings().rules().bypassTexts()),
          requireNonNull(options.cluster()));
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
      cache.commands().restoreAll(new LoggingObserver());
    }
    cache.close();
    coordination.leave();
    run.delete();
    closed.complete(null);
  }

  /** A jar that is opened late may have been replaced, or be opened under a caller's identity. */
  private static void openEveryJar() {
    var _ = Agent.class.getClassLoader().resources("META-INF/MANIFEST.MF").count();
  }

  private static void attempt(Credentials.Action action) {
    try {
      action.run();
    } catch (ErrnoException e) {
      LOG.log(Level.WARNING, "while stopping: " + e.getMessage());
    }
  }

  private static final class LoggingObserver implements Observer {
    @Override
    public void progress(long doneBytes, long totalBytes, long doneFiles, long totalFiles) {}

    @Override
    public void done(FileState state) {}

    @Override
    public void failed(BytePath path, String cause) {
      LOG.log(Level.WARNING, "cannot restore " + path + ": " + cause);
    }

    @Override
    public boolean isCancelled() {
      return false;
    }
  }
}
