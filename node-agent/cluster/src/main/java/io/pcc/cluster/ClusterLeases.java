package io.pcc.cluster;

import static io.pcc.fuse.sys.Errno.EBUSY;
import static io.pcc.fuse.sys.Errno.EINTR;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENOTCONN;

import io.grpc.Server;
import io.pcc.cache.lease.LeaseHolder;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.lease.LeaseProvider;
import io.pcc.cache.lease.LeaseTarget;
import io.pcc.cache.lease.PeerBlocks;
import io.pcc.cache.lease.Permit;
import io.pcc.cache.lease.WriteIntent;
import io.pcc.cache.origin.FileId;
import io.pcc.cluster.client.DirtyMark;
import io.pcc.cluster.client.Grant;
import io.pcc.cluster.client.LeaseClient;
import io.pcc.cluster.client.LeaseRequest;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.identity.OriginIdentity;
import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Membership;
import io.pcc.transport.Address;
import io.pcc.transport.GrpcEndpoints;
import java.io.IOException;
import java.lang.System.Logger.Level;
import java.net.DatagramSocket;
import java.security.SecureRandom;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import org.jspecify.annotations.Nullable;

/** The leases of a mount that has joined a coordinator. */
public final class ClusterLeases implements LeaseProvider {
  private static final System.Logger LOG = System.getLogger(ClusterLeases.class.getName());
  private static final int SERVING_THREADS = 32;
  private static final int MAX_CALLS_PER_PEER = 128;

  private record Pending(LeaseRequest request, CompletableFuture<LeaseRequest.Outcome> outcome) {}

  private final ClusterConfig config;
  private final LeaseClientRunner runner;
  private final Server server;
  private final PeerChannels channels;
  private final PeerService service = new PeerService();
  private final String origin;
  private volatile Runnable stopSharing = () -> {};

  /**
   * Starts listening for other nodes. The remaining arguments are those of a {@link Membership}.
   */
  public ClusterLeases(
      ClusterConfig config,
      String cache,
      OriginIdentity origin,
      List<String> sameOrigin,
      List<String> bypass)
      throws IOException {
    this.config = config;
    this.origin = origin.line();
    Address listen =
        config.listen() != null ? config.listen() : localAddressTowards(config.coordinator().get());
    server =
        GrpcEndpoints.serve(
            listen,
            config.security(),
            service,
            Pools.upTo(SERVING_THREADS, "peer"),
            MAX_CALLS_PER_PEER);
    String host =
        listen.resolve().getAddress().isAnyLocalAddress()
            ? localAddressTowards(config.coordinator().get()).host()
            : listen.host();
    runner =
        new LeaseClientRunner(
            config,
            new Membership(config.node(), cache, origin, sameOrigin, bypass),
            new Address(host, server.getPort()));
    service.setRunner(runner);
    channels = new PeerChannels(config.security());
  }

  public int count() {
    return runner.call((client, _) -> client.size());
  }

  /** The number of messages sent to the coordinator, excluding heartbeats. */
  public long messages() {
    return runner.batches();
  }

  /** How much longer this node trusts its leases, unless another heartbeat is acknowledged. */
  public Duration sessionTimeLeft() {
    return Duration.ofNanos(runner.call(LeaseClient::sessionTimeLeft));
  }

  /** Why this node has no session; empty if it has one. */
  public Optional<String> warning() {
    return sessionTimeLeft().isPositive()
        ? Optional.empty()
        : Optional.of("no session with " + runner.problem());
  }

  /** Releases all leases except those of dirty files. Call after the cache has stopped. */
  public void leave() {
    runner.stop();
    server.shutdownNow();
    channels.close();
    stopSharing.run();
  }

  @Override
  public boolean isShared() {
    return true;
  }

  @Override
  public Duration timeout() {
    return config.timeout();
  }

  @Override
  public WriteIntent recover(FileId file, BytePath path) {
    return new MarkedIntent(
        runner,
        runner.call((client, now) -> client.recover(Keys.of(file), displayPath(path), now)),
        timeout());
  }

  @Override
  public PeerBlocks share(PeerBlocks.BlockServer blockServer) {
    SecureRandom random = new SecureRandom();
    PeerGroup peerGroup =
        new PeerGroup(config.node(), new Key(random.nextLong(), random.nextLong()), origin);
    BlockService blocks =
        new BlockService(
            peerGroup, blockServer, () -> sessionTimeLeft().isPositive(), config.clock());
    ClusterPeerBlocks peerBlocks =
        new ClusterPeerBlocks(
            peerGroup, config.security(), BlockCall.CallTimeouts.DEFAULT, config.clock());
    service.setBlockService(blocks);
    stopSharing =
        () -> {
          blocks.close();
          peerBlocks.close();
        };
    runner.run((client, _) -> client.share(peerGroup.token(), peerGroup::update));
    return peerBlocks;
  }

  /** Waits longer than the session timeout, after which a dead node no longer blocks the join. */
  @Override
  public void join(LeaseHolder holder) throws ErrnoException {
    runner.start(holder);
    runner.await(
        (client, now) -> client.sessionTimeLeft(now) > 0 || runner.isRefusedPermanently(),
        runner.now() + Math.max(timeout().toNanos(), 2 * Limits.SESSION_TIMEOUT));
    if (warning().isPresent()) {
      throw new NotJoinedException(runner.problem());
    }
  }

  @Override
  public void rejoin(LeaseHolder holder) {
    runner.start(holder);
  }

  /** The coordinator has refused this node, or is unreachable. */
  public static final class NotJoinedException extends ErrnoException {
    NotJoinedException(String reason) {
      super(ENOTCONN, reason);
    }
  }

  @Override
  public Permit acquire(LeaseTarget target, LeaseMode mode) throws ErrnoException {
    Pending pending = pending(target, mode, mode == LeaseMode.WRITE);
    runner.run((client, now) -> client.acquire(pending.request, now));
    Key key = Keys.of(target.id());
    return switch (outcomeOf(pending).orElseThrow(() -> new ErrnoException(EINTR))) {
      case LeaseRequest.Held(Grant grant) ->
          new GrantedLease(runner, key, grant).permit(mode == LeaseMode.WRITE);
      case LeaseRequest.Referred referral ->
          Permit.forwardingTo(
              new RemoteOwner(
                  config,
                  channels,
                  key,
                  referral,
                  () -> runner.run((client, now) -> client.forgetReferral(key, referral, now))));
      case LeaseRequest.TimedOut(String node) -> {
        String reason =
            node.isEmpty()
                ? runner.problem()
                : "node "
                    + node
                    + " may have it dirty, and doesn't answer; if that is gone for good, see pcc release";
        LOG.log(
            Level.WARNING, "cannot get the lease of " + displayPath(target.path()) + ": " + reason);
        throw new ErrnoException(EIO, reason);
      }
    };
  }

  @Override
  public Permit acquireNew(FileId file, FileId directory, BytePath path) throws ErrnoException {
    Key key = Keys.of(file);
    Optional<Grant> grant =
        runner.call(
            (client, now) ->
                Optional.ofNullable(
                    client.create(key, Keys.of(directory), displayPath(path), now)));
    return grant.isPresent()
        ? new GrantedLease(runner, key, grant.get()).permit(true)
        : LeaseProvider.super.acquireNew(file, directory, path);
  }

  @Override
  public void prefetch(List<LeaseTarget> files) {
    List<Pending> all = files.stream().map(file -> pending(file, LeaseMode.LOOK, false)).toList();
    runner.run((client, now) -> all.forEach(pending -> client.acquire(pending.request, now)));
    if (await(
            CompletableFuture.allOf(
                    all.stream().map(Pending::outcome).toArray(CompletableFuture<?>[]::new))
                .thenApply(_ -> all))
        == null) {
      runner.run((client, now) -> all.forEach(pending -> client.cancel(pending.request, now)));
    }
  }

  @Override
  public void requestWrite(List<LeaseTarget> files) {
    List<Pending> all = files.stream().map(file -> pending(file, LeaseMode.WRITE, false)).toList();
    runner.run((client, now) -> all.forEach(pending -> client.acquire(pending.request, now)));
  }

  @Override
  public void release(FileId file) {
    runner.run((client, now) -> client.returnLease(Keys.of(file), now));
  }

  @Override
  public void downgrade(FileId file) {
    runner.run((client, _) -> client.downgrade(Keys.of(file)));
  }

  @Override
  public boolean owns(FileId file) {
    return runner.call((client, now) -> client.owns(Keys.of(file), now));
  }

  @Override
  public WriteIntent declareIntent(FileId file, FileId scope, BytePath scopePath)
      throws ErrnoException {
    DirtyMark mark =
        runner
            .<Optional<DirtyMark>>call(
                (client, now) ->
                    Optional.ofNullable(
                        client.mark(Keys.of(file), Keys.of(scope), displayPath(scopePath), now)))
            .orElseThrow(() -> new ErrnoException(EIO, "this node has lost its lease"));
    WriteIntent intent = new MarkedIntent(runner, mark, timeout());
    try {
      intent.confirm();
      return intent;
    } catch (ErrnoException e) {
      intent.end();
      throw e;
    }
  }

  @Override
  public void renamed(FileId file, BytePath path) {
    runner.run((client, _) -> client.renamed(Keys.of(file), displayPath(path)));
  }

  @Override
  public void agreeOnBypass(List<String> rules) throws ErrnoException {
    String refusal = runner.proposeBypass(rules);
    if (!refusal.isEmpty()) {
      throw new ErrnoException(EBUSY, refusal + "; to change them, unmount the other nodes first");
    }
    runner.run((client, _) -> client.setBypass(rules));
  }

  /** Empty if the caller was cancelled first. */
  private Optional<LeaseRequest.Outcome> outcomeOf(Pending pending) {
    boolean cancelled =
        await(pending.outcome) == null
            && runner.call((client, now) -> client.cancel(pending.request, now));
    return cancelled ? Optional.empty() : Optional.of(pending.outcome.join());
  }

  private static <T> @Nullable T await(Future<T> future) {
    try {
      return Futures.await(future);
    } catch (ExecutionException e) {
      throw new IllegalStateException("an ask never fails", e);
    }
  }

  private static Pending pending(LeaseTarget target, LeaseMode mode, boolean pins) {
    Kind kind =
        switch (target.type()) {
          case REGULAR_FILE -> Kind.FILE;
          case OTHER_FILE -> Kind.DIRECTORY;
          case NAME -> Kind.NAME;
        };
    AccessLevel accessLevel =
        switch (mode) {
          case LOOK -> AccessLevel.LOOK;
          case READ -> AccessLevel.READ;
          case WRITE -> AccessLevel.WRITE;
        };
    CompletableFuture<LeaseRequest.Outcome> outcome = new CompletableFuture<>();
    Key directory = target.directory() == null ? null : Keys.of(target.directory());
    return new Pending(
        new LeaseRequest(
            Keys.of(target.id()),
            kind,
            accessLevel,
            pins,
            directory,
            Keys.of(target.location()),
            displayPath(target.path()),
            outcome::complete),
        outcome);
  }

  /** The local address on the route to the coordinator, with port 0. No packet is sent. */
  private static Address localAddressTowards(Address coordinator) throws IOException {
    try (DatagramSocket socket = new DatagramSocket()) {
      socket.connect(coordinator.resolve());
      return Address.of(socket.getLocalAddress(), 0);
    }
  }

  /** A printable path from the origin's root. */
  private static String displayPath(BytePath path) {
    return "/" + path;
  }
}
