package io.pcc.cluster;

import static io.pcc.fuse.sys.Errno.EBUSY;
import static io.pcc.fuse.sys.Errno.EINTR;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENOTCONN;

import io.grpc.Server;
import io.pcc.cache.lease.Leasable;
import io.pcc.cache.lease.LeaseHolder;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.lease.Leases;
import io.pcc.cache.lease.Neighbours;
import io.pcc.cache.lease.Permit;
import io.pcc.cache.lease.WriteIntent;
import io.pcc.cache.origin.FileId;
import io.pcc.cluster.client.Ask;
import io.pcc.cluster.client.DirtyMark;
import io.pcc.cluster.client.Grant;
import io.pcc.cluster.client.LeaseClient;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.identity.OriginIdentity;
import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Membership;
import io.pcc.protocol.Want;
import io.pcc.transport.Address;
import io.pcc.transport.Endpoints;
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
public final class ClusterLeases implements Leases {
  private static final System.Logger LOG = System.getLogger(ClusterLeases.class.getName());
  private static final int SERVING_THREADS = 32;
  private static final int MAX_CALLS_OF_PEER = 128;

  private record Pending(Ask ask, CompletableFuture<Ask.Outcome> outcome) {}

  private final Joining joining;
  private final Driver driver;
  private final Server server;
  private final PeerChannels channels;
  private final PeerService service = new PeerService();
  private final String origin;
  private volatile Runnable stopSharing = () -> {};

  /** Starts listening for other nodes. The remaining arguments are those of a {@link Membership}. */
  public ClusterLeases(
      Joining joining,
      String cache,
      OriginIdentity origin,
      List<String> sameOrigin,
      List<String> bypass)
      throws IOException {
    this.joining = joining;
    this.origin = origin.line();
    Address listen =
        joining.listen() != null ? joining.listen() : towards(joining.coordinator().get());
    server =
        Endpoints.serve(
            listen,
            joining.security(),
            service,
            Pools.upTo(SERVING_THREADS, "peer"),
            MAX_CALLS_OF_PEER);
    String host =
        listen.resolve().getAddress().isAnyLocalAddress()
            ? towards(joining.coordinator().get()).host()
            : listen.host();
    driver =
        new Driver(
            joining,
            new Membership(joining.node(), cache, origin, sameOrigin, bypass),
            new Address(host, server.getPort()));
    service.serve(driver);
    channels = new PeerChannels(joining.security());
  }

  public int count() {
    return driver.call((client, _) -> client.size());
  }

  /** The number of messages sent to the coordinator, excluding heartbeats. */
  public long messages() {
    return driver.batches();
  }

  /** Why this node has no session; empty if it has one. */
  public Optional<String> warning() {
    return driver.call(LeaseClient::trustLeft) > 0
        ? Optional.empty()
        : Optional.of("no session with " + driver.problem());
  }

  /** Releases all leases except those of dirty files. Call after the cache has stopped. */
  public void leave() {
    driver.stop();
    server.shutdownNow();
    channels.close();
    stopSharing.run();
  }

  @Override
  public boolean isShared() {
    return true;
  }

  @Override
  public Duration patience() {
    return joining.patience();
  }

  @Override
  public WriteIntent recover(FileId file, BytePath path) {
    return new MarkedIntent(
        driver,
        driver.call((client, now) -> client.recover(Keys.of(file), label(path), now)),
        patience());
  }

  @Override
  public Neighbours share(Neighbours.Host host) {
    SecureRandom random = new SecureRandom();
    Neighbourhood neighbourhood =
        new Neighbourhood(joining.node(), new Key(random.nextLong(), random.nextLong()), origin);
    BlockService blocks =
        new BlockService(neighbourhood, host, () -> driver.call(LeaseClient::trustLeft) > 0);
    ClusterNeighbours neighbours =
        new ClusterNeighbours(neighbourhood, joining.security(), BlockCall.Patience.USUAL);
    service.share(blocks);
    stopSharing =
        () -> {
          blocks.close();
          neighbours.close();
        };
    driver.run((client, _) -> client.share(neighbourhood.pass(), neighbourhood::update));
    return neighbours;
  }

  /** Waits longer than the session timeout, after which a dead node no longer blocks the join. */
  @Override
  public void join(LeaseHolder holder) throws ErrnoException {
    driver.start(holder);
    driver.await(
        (client, now) -> client.trustLeft(now) > 0 || driver.isRefusedForGood(),
        System.nanoTime() + Math.max(patience().toNanos(), 2 * Limits.SESSION));
    if (warning().isPresent()) {
      throw new NotJoined(driver.problem());
    }
  }

  @Override
  public void rejoin(LeaseHolder holder) {
    driver.start(holder);
  }

  /** The coordinator has refused this node, or is unreachable. */
  public static final class NotJoined extends ErrnoException {
    NotJoined(String why) {
      super(ENOTCONN, why);
    }
  }

  @Override
  public Permit acquire(Leasable what, LeaseMode mode) throws ErrnoException {
    Pending pending = pending(what, mode);
    driver.run((client, now) -> client.ask(pending.ask, now));
    Key key = Keys.of(what.id());
    return switch (outcomeOf(pending).orElseThrow(() -> new ErrnoException(EINTR))) {
      case Ask.Held(Grant grant) ->
          new GrantedTenure(driver, key, grant).permit(mode == LeaseMode.WRITE);
      case Ask.Referred referral ->
          Permit.forwardingTo(
              new RemoteOwner(
                  joining,
                  channels,
                  key,
                  referral,
                  () -> driver.run((client, now) -> client.forget(key, referral, now))));
      case Ask.TimedOut(String node) -> {
        String why =
            node.isEmpty()
                ? driver.problem()
                : "node "
                    + node
                    + " may have it dirty, and doesn't answer; if that is gone for good, see pcc release";
        LOG.log(Level.WARNING, "cannot get the lease of " + label(what.path()) + ": " + why);
        throw new ErrnoException(EIO, why);
      }
    };
  }

  @Override
  public void lookAhead(List<Leasable> files) {
    List<Pending> all = files.stream().map(file -> pending(file, LeaseMode.LOOK)).toList();
    driver.run((client, now) -> all.forEach(pending -> client.ask(pending.ask, now)));
    if (await(
            CompletableFuture.allOf(
                    all.stream().map(Pending::outcome).toArray(CompletableFuture<?>[]::new))
                .thenApply(_ -> all))
        == null) {
      driver.run((client, now) -> all.forEach(pending -> client.cancel(pending.ask, now)));
    }
  }

  @Override
  public void release(FileId file) {
    driver.run((client, now) -> client.handBack(Keys.of(file), now));
  }

  @Override
  public boolean owns(FileId file) {
    return driver.call((client, now) -> client.owns(Keys.of(file), now));
  }

  @Override
  public WriteIntent intend(FileId file, FileId scope, BytePath scopePath) throws ErrnoException {
    DirtyMark mark =
        driver
            .<Optional<DirtyMark>>call(
                (client, now) ->
                    Optional.ofNullable(
                        client.mark(Keys.of(file), Keys.of(scope), label(scopePath), now)))
            .orElseThrow(() -> new ErrnoException(EIO, "this node has lost its lease"));
    WriteIntent intent = new MarkedIntent(driver, mark, patience());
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
    driver.run((client, _) -> client.renamed(Keys.of(file), label(path)));
  }

  @Override
  public void agreeOnBypass(List<String> rules) throws ErrnoException {
    String refusal = driver.proposeBypass(rules);
    if (!refusal.isEmpty()) {
      throw new ErrnoException(EBUSY, refusal + "; to change them, unmount the other nodes first");
    }
    driver.run((client, _) -> client.setBypass(rules));
  }

  /** Empty if the caller was cancelled first. */
  private Optional<Ask.Outcome> outcomeOf(Pending pending) {
    boolean cancelled =
        await(pending.outcome) == null
            && driver.call((client, now) -> client.cancel(pending.ask, now));
    return cancelled ? Optional.empty() : Optional.of(pending.outcome.join());
  }

  private static <T> @Nullable T await(Future<T> future) {
    try {
      return Futures.await(future);
    } catch (ExecutionException e) {
      throw new IllegalStateException("an ask never fails", e);
    }
  }

  private static Pending pending(Leasable what, LeaseMode mode) {
    Kind kind =
        switch (what.type()) {
          case REGULAR_FILE -> Kind.FILE;
          case OTHER_FILE -> Kind.DIRECTORY;
          case NAME -> Kind.NAME;
        };
    Want want =
        switch (mode) {
          case LOOK -> Want.LOOK;
          case READ -> Want.READ;
          case WRITE -> Want.WRITE;
        };
    CompletableFuture<Ask.Outcome> outcome = new CompletableFuture<>();
    Key directory = what.directory() == null ? null : Keys.of(what.directory());
    return new Pending(
        new Ask(
            Keys.of(what.id()),
            kind,
            want,
            want == Want.WRITE,
            directory,
            label(what.path()),
            outcome::complete),
        outcome);
  }

  /** The local address on the route to the coordinator, with port 0. No packet is sent. */
  private static Address towards(Address coordinator) throws IOException {
    try (DatagramSocket socket = new DatagramSocket()) {
      socket.connect(coordinator.resolve());
      return Address.of(socket.getLocalAddress(), 0);
    }
  }

  /** A printable path from the origin's root. */
  private static String label(BytePath path) {
    return "/" + path;
  }
}
