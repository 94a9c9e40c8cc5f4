package io.pcc.cluster.simulation;

import io.pcc.cluster.client.ClientEffects;
import io.pcc.cluster.client.Cover;
import io.pcc.cluster.client.DirtyMark;
import io.pcc.cluster.client.Grant;
import io.pcc.cluster.client.LeaseClient;
import io.pcc.cluster.client.PendingExclusion;
import io.pcc.cluster.client.PendingRevocation;
import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.Key;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Membership;
import io.pcc.protocol.Mode;
import io.pcc.protocol.Peer;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

/**
 * The real lease client, under a small model of the cache: a disk, the kernel's cache, and open
 * files.
 */
final class SimulatedNode implements ClientEffects {
  private static final long TIMEOUT = 30 * World.SECOND;

  /** A value that the kernel serves from its cache, until a time on this node's clock. */
  record Cached(long value, long until) {}

  /** A value that the agent keeps for as long as a directory's cover includes its file. */
  record Covered(long value, Key directory, Cover cover) {}

  final String name;
  final World world;

  /** Dirty files, which survive a crash. */
  final Map<World.File, Long> dirty = new LinkedHashMap<>();

  final Map<World.File, Cached> cached = new LinkedHashMap<>();
  final Map<World.File, Covered> covered = new LinkedHashMap<>();
  final Map<World.File, Grant> grants = new LinkedHashMap<>();
  final Map<World.File, List<DirtyMark>> marks = new LinkedHashMap<>();
  final Set<World.File> open = new LinkedHashSet<>();
  long inboundCutUntil;
  long outboundCutUntil;

  /**
   * The node was released and doesn't know yet, so its dirty files are no longer the latest data.
   */
  boolean released;

  /** This process's roster entry; null if it shares no blocks. */
  Peer peer;

  Map<String, Peer> roster;

  boolean firstRelease;
  int unfinished;
  LeaseClient client;
  Clock clock;

  private final SimulatedCoordinator coordinator;
  private SimulatedCoordinator.Connection connection;

  SimulatedNode(String name, World world, SimulatedCoordinator coordinator) {
    this.name = name;
    this.world = world;
    this.coordinator = coordinator;
    start();
    tick();
  }

  void start() {
    if (client == null) {
      clock = new Clock(world);
      firstRelease = world.hasFirstRelease && world.chance(30);
      client =
          new LeaseClient(
              new Membership(name, name, "origin", List.of()), name, TIMEOUT, this, clock.now());
      for (World.File file : dirty.keySet()) {
        marks.put(file, new ArrayList<>(List.of(client.recover(file.key, "", clock.now()))));
      }
      roster = Map.of();
      peer = world.chance(75) ? new Peer(name, name, new Key(world.random.nextLong(), 0)) : null;
      if (peer != null) {
        client.share(peer.token(), this::onRoster);
      }
      client.start(clock.now());
    }
  }

  private void onRoster(Map<String, Peer> update) {
    World.require(!update.isEmpty(), () -> name + " had a grant before it had a roster");
    roster = update;
  }

  void crash() {
    client = null;
    world.trace(name, "ends");
    breakStream();
    Stream.of(cached, covered, grants, marks).forEach(Map::clear);
    open.clear();
    unfinished = 0;
  }

  void leave() {
    if (client != null) {
      client.leave(clock.now());
      crash();
    }
  }

  void breakStream() {
    if (connection != null) {
      connection.abandon();
      closed(connection);
    }
  }

  /** Runs a step of this process's work, unless it has crashed by then. */
  void later(long delay, Runnable step) {
    LeaseClient process = client;
    world.after(
        delay,
        () -> {
          if (process.equals(client)) {
            step.run();
          }
        });
  }

  boolean mayChange(World.File file) {
    return marks.getOrDefault(file, List.of()).stream()
        .anyMatch(mark -> client.state(mark, clock.now()) == DirtyMark.State.IN_FORCE);
  }

  void restore(World.File file) {
    if (dirty.containsKey(file) && mayChange(file)) {
      World.require(
          dirty.get(file) == file.latest, () -> name + " overwrote " + file + " with old data");
      file.atOrigin = dirty.get(file);
      file.changedAt = world.now;
      if (!open.contains(file)) {
        dirty.remove(file);
        marks.remove(file).forEach(mark -> client.clear(mark, clock.now()));
      }
    }
  }

  void receive(SimulatedCoordinator.Connection on, ToNode message) {
    if (on.equals(connection)) {
      world.trace(name, message);
      World.require(
          peer != null || !(message instanceof ToNode.Roster),
          () -> name + " was sent a roster, which an old node could not read");
      World.require(
          !firstRelease || FirstRelease.understands(message),
          () -> name + " can't read " + message);
      client.receive(message, clock.now());
    }
  }

  void closed(SimulatedCoordinator.Connection which) {
    if (which.equals(connection)) {
      connection = null;
      if (client != null) {
        client.closed();
      }
    }
  }

  @Override
  public void connect() {
    if (connection != null) {
      connection.abandon();
    }
    connection = coordinator.connect(this);
  }

  @Override
  public void send(ToCoordinator message) {
    connection.send(message);
  }

  @Override
  public void sendLater(ToCoordinator message) {
    send(message);
  }

  @Override
  public void revoke(PendingRevocation revocation) {
    World.File file = world.file(revocation.key());
    later(
        world.delay(),
        () -> {
          if (revocation.accessLevel() != AccessLevel.LOOK && !open.contains(file)) {
            restore(file);
          }
          // Tries to surrender even a dirty file, which the client must then refuse.
          boolean surrendered = client.surrender(revocation);
          later(
              world.delay(),
              () -> {
                if (surrendered && revocation.keep() == Mode.NONE) {
                  onLeaseEnded(file, revocation.isVoluntary());
                }
                client.finish(revocation, clock.now());
              });
        });
  }

  private void onLeaseEnded(World.File file, boolean voluntarily) {
    if (!voluntarily || !covered.containsKey(file)) {
      forget(file);
    }
    world.files.stream()
        .filter(each -> covered.containsKey(each) && covered.get(each).directory.equals(file.key))
        .forEach(this::forget);
  }

  void forget(World.File file) {
    cached.remove(file);
    covered.remove(file);
  }

  @Override
  public void exclude(PendingExclusion exclusion) {
    later(
        world.delay(),
        () -> {
          World.File file = world.file(exclusion.key());
          if (covered.containsKey(file)) {
            forget(file);
          }
          client.finish(exclusion);
        });
  }

  @Override
  public void forfeit() {
    later(
        world.delay(),
        () -> {
          World.require(
              released || dirty.isEmpty(),
              () -> name + " gave up dirty files, and nobody had released it");
          Stream.of(dirty, marks).forEach(Map::clear);
          open.clear();
          released = false;
          later(world.delay(), () -> client.forfeited(clock.now()));
        });
  }

  private void tick() {
    if (client != null) {
      client.tick(clock.now());
    }
    world.after(Limits.TICK, this::tick);
  }
}
