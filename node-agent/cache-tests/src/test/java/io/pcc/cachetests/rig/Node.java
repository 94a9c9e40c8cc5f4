package io.pcc.cachetests.rig;

import io.pcc.cache.Cache;
import io.pcc.cache.CacheStats;
import io.pcc.cache.control.FileState;
import io.pcc.cache.control.Verb;
import io.pcc.cache.lease.LeaseProvider;
import io.pcc.cache.lease.LocalLeases;
import io.pcc.cache.report.Counter;
import io.pcc.cache.store.CacheDirectories;
import io.pcc.cache.store.CacheDirectory;
import io.pcc.cluster.ClusterConfig;
import io.pcc.cluster.ClusterLeases;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.identity.OriginIdentity;
import io.pcc.protocol.Limits;
import io.pcc.transport.Address;
import io.pcc.transport.Security;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.function.Supplier;

/** One cache over the rig's origin, with its cache directory. */
public final class Node {
  public final Options options;
  public final Path cacheDirectory;

  private final Rig rig;
  private final String name;
  private final Relay relay;
  private final Supplier<Address> coordinator;
  private FaultyOrigin origin;
  private FakeKernel kernel;
  private LeaseProvider leases;
  private Cache cache;

  /** When the node last got a way to the coordinator again; null while it has none. */
  private Duration reachableSince = Duration.ZERO;

  /** With no coordinator, it is a single node. With no relay, it can't be cut off. */
  Node(
      Rig rig,
      String name,
      Supplier<Address> coordinator,
      Relay relay,
      Options options,
      Path cacheDirectory) {
    this.relay = relay;
    this.rig = rig;
    this.name = name;
    this.coordinator = coordinator;
    this.options = options;
    this.cacheDirectory = cacheDirectory;
  }

  /** Starts the cache with the options as they are now. */
  public void mount() throws IOException {
    origin = new FaultyOrigin(rig.origin.root, options.networkOrigin, rig.clock);
    CacheDirectories directories =
        new CacheDirectories(
            List.of(
                CacheDirectory.claim(BytePath.of(cacheDirectory.toString()), origin.fingerprint())),
            List.of());
    leases =
        coordinator == null
            ? new LocalLeases()
            : new ClusterLeases(
                new ClusterConfig(
                    coordinator,
                    name,
                    new Security.PlainText(false),
                    null,
                    options.leaseWait,
                    rig.clock),
                directories.nameForCoordinator(),
                new OriginIdentity(origin.fingerprint()),
                List.of(),
                options.rules.bypassTexts());
    kernel = new FakeKernel(rig.clock);
    cache =
        new Cache(
            options.toSettings(),
            origin,
            directories,
            KeeperLink.none(),
            leases,
            kernel,
            rig.clock);
    kernel.serve(cache.fileSystem());
    reachableSince = Duration.ZERO;
  }

  /** Stops the cache and restores nothing, as {@code pcc umount --force} does. */
  public void stop() throws IOException {
    if (cache != null) {
      cache.unmounted();
      cache.close();
      cache = null;
      if (leases instanceof ClusterLeases joined) {
        joined.leave();
      }
    }
  }

  /** Restores every dirty file, stops, and mounts again. */
  public void remount() throws IOException {
    restoreAll().ok();
    stop();
    mount();
  }

  /** Root's system calls on the present mount. */
  public Vfs files() {
    return new Vfs(cache.fileSystem(), kernel, rig.clock, Caller.ROOT);
  }

  public String name() {
    return name;
  }

  @Override
  public String toString() {
    return name;
  }

  public Cache cache() {
    return cache;
  }

  /** Runs a command as root, on files or on the files under directories. */
  public CommandResult run(Verb verb, String... paths) {
    CommandResult result = new CommandResult();
    cache
        .commandRunner()
        .apply(
            verb,
            Arrays.stream(paths).map(BytePath::of).toList(),
            List.of(),
            true,
            Credentials.ROOT,
            result);
    return result;
  }

  public CommandResult restoreAll() {
    CommandResult result = new CommandResult();
    cache.commandRunner().restoreAll(result);
    return result;
  }

  public FileState state(String path) {
    return run(Verb.STATE, path).ok().getFirst();
  }

  public boolean isCached(String path) {
    FileState state = state(path);
    return state.attachment() != null && state.cachedBytes() == state.size();
  }

  public CacheStats stats() {
    return cache.stats();
  }

  public long counter(Counter counter) {
    return stats().counters().get(counter.key());
  }

  /** The messages that this node has sent to the coordinator, heartbeats aside. */
  public long messages() {
    return ((ClusterLeases) leases).messages();
  }

  /** Applies to this node's calls to the origin, until the next mount. */
  public void inject(FaultyOrigin.Fault fault) {
    origin.inject(fault);
  }

  /** The kernel forgets every inode that isn't open. */
  public void dropKernelCaches() {
    kernel.dropCaches();
  }

  /** Why this node has no session; empty if it has one. */
  public Optional<String> sessionWarning() {
    return ((ClusterLeases) leases).warning();
  }

  /**
   * Nothing more passes between this node and the coordinator, and neither is told. Other nodes can
   * still forward calls to it. The node must come from {@link Rig#joinThroughRelay}.
   */
  public void cutOff() {
    reachableSince = null;
    relay.cut();
  }

  /** Ends a cut, and advances the clock until the node has a session. */
  public void reconnect() {
    relay.mend();
    coordinatorIsBack();
    rig.awaitSessions();
  }

  /** Stops the node without a word to the coordinator. Its next mount can reach it. */
  public void vanish() throws IOException {
    relay.refuse();
    stop();
    relay.mend();
  }

  void coordinatorIsGone() {
    reachableSince = null;
  }

  void coordinatorIsBack() {
    reachableSince = relay == null || relay.isOpen() ? rig.clock.elapsed() : null;
  }

  /** Whether the node can reach the coordinator again, and has had no heartbeat through since. */
  boolean isReconnecting() {
    if (!needsSession()) {
      return false;
    }
    // In this order, the time that passes between the two readings can't hide a renewal.
    Duration left = ((ClusterLeases) leases).sessionTimeLeft();
    Duration renewedAt = rig.clock.elapsed().plus(left).minusNanos(Limits.CLIENT_SESSION_TIMEOUT);
    return renewedAt.compareTo(reachableSince) < 0;
  }

  boolean hasSessionFor(Duration time) {
    return !needsSession()
        || isReconnecting()
        || ((ClusterLeases) leases).sessionTimeLeft().compareTo(time) > 0;
  }

  private boolean needsSession() {
    return cache != null && coordinator != null && reachableSince != null;
  }
}
