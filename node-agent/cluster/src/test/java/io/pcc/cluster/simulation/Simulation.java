package io.pcc.cluster.simulation;

import io.pcc.cluster.client.Grant;
import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Mode;
import io.pcc.protocol.Overview;
import io.pcc.protocol.Peer;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * One seeded run: calls under faults, then calls without. Checks the invariants after every event.
 */
final class Simulation {
  private static final long FAULTS_END = 40 * World.SECOND;

  /** By this time every fault has healed, and every earlier session has ended. */
  private static final long RECOVERED = FAULTS_END + 30 * World.SECOND;

  private static final long CALLS_END = RECOVERED + 5 * World.SECOND;
  private static final long END = CALLS_END + 30 * World.SECOND;

  private static final int MAX_FILES = 5;

  private final World world;
  private final SimulatedCoordinator coordinator;
  private final List<SimulatedNode> nodes;

  Simulation(long seed, Map<String, Long> seen) {
    world = new World(seed, seen);
    coordinator = new SimulatedCoordinator(world);
    nodes =
        Stream.of("a", "b", "c").map(name -> new SimulatedNode(name, world, coordinator)).toList();
  }

  void run() {
    call();
    fault();
    world.runUntil(FAULTS_END, this::check);
    world.faulty = false;
    coordinator.start();
    nodes.forEach(SimulatedNode::start);
    world.runUntil(END, this::check);
    Overview overview = coordinator.describe();
    World.require(
        overview.waiters().isEmpty() && nodes.stream().allMatch(node -> node.unfinished == 0),
        () -> "a request never ended: " + overview);
    for (World.File file : world.files) {
      nodes.forEach(node -> node.restore(file));
      World.require(file.atOrigin == file.latest, () -> file + " can't be restored");
    }
    checkRosters();
  }

  private void checkRosters() {
    List<SimulatedNode> sharing = nodes.stream().filter(node -> node.peer != null).toList();
    Map<String, Peer> expected =
        sharing.stream().collect(Collectors.toMap(node -> node.name, node -> node.peer));
    for (SimulatedNode node : sharing) {
      World.require(
          node.roster.equals(expected),
          () -> node.name + " knows " + node.roster + ", not " + expected);
    }
  }

  private void call() {
    SimulatedNode node = world.pick(nodes);
    World.File file = world.pick(world.all);
    if (node.client != null && world.chance(10)) {
      node.restore(file);
      node.client.returnLease(file.key, node.clock.now());
    } else if (world.hasOutsider && world.chance(10)) {
      moveAsOutsider(file);
    } else if (node.client != null) {
      start(node, file);
    }
    if (world.now < CALLS_END) {
      world.after(
          world.random.nextLong(world.chance(50) ? 20 * World.MILLI : World.SECOND), this::call);
    }
  }

  private void start(SimulatedNode node, World.File file) {
    boolean recovered = world.now > RECOVERED;
    if (file.kind == Kind.DIRECTORY && world.files.size() < MAX_FILES && world.chance(20)) {
      new Create(
              node, file, created -> new Call(node, nodes, created, AccessLevel.WRITE, recovered))
          .start();
    } else if (file.kind == Kind.FILE && world.chance(40)) {
      new CoveredRead(
              node, file, new Call(node, nodes, file, AccessLevel.READ, recovered)::startRead)
          .start();
    } else {
      new Call(node, nodes, file, world.pick(List.of(AccessLevel.values())), recovered).start();
    }
  }

  /**
   * What nodes have covered under the old name is stale for up to {@code revalidate}, by promise 8.
   */
  private void moveAsOutsider(World.File file) {
    Key to = world.pick(world.directories).key;
    if (file.kind == Kind.FILE && file.key.low() < World.FIRST_CREATED && !file.isIn(to)) {
      world.cover("moved by an outsider");
      world.trace("an outsider", List.of(file, to));
      file.directory = to;
      file.changedAt = world.now;
      nodes.stream()
          .filter(node -> node.covered.containsKey(file))
          .forEach(node -> node.forget(file));
    }
  }

  private void fault() {
    if (!world.faulty) {
      return;
    }
    SimulatedNode node = world.pick(nodes);
    long outage = world.random.nextLong(world.chance(50) ? 3 * World.SECOND : 25 * World.SECOND);
    switch (world.random.nextInt(10)) {
      case 0, 1 -> crashCoordinator(outage / 4);
      case 2 -> crash(node, outage);
      case 3 -> {
        crashCoordinator(outage / 8);
        crash(node, outage);
      }
      case 4 -> node.inboundCutUntil = world.now + outage;
      case 5 -> node.outboundCutUntil = world.now + outage;
      case 6 -> {
        node.inboundCutUntil = world.now + outage;
        node.outboundCutUntil = node.inboundCutUntil;
      }
      case 7 -> node.breakStream();
      case 8 -> {
        node.leave();
        world.after(outage, node::start);
      }
      default -> nodes.forEach(this::release);
    }
    world.after(world.random.nextLong(5 * World.SECOND), this::fault);
  }

  private void crashCoordinator(long outage) {
    if (!world.hasOutsider) {
      coordinator.crash();
      world.after(outage, coordinator::start);
    }
  }

  private void crash(SimulatedNode node, long outage) {
    node.crash();
    world.after(outage, node::start);
  }

  /** The administrator accepts the data loss, so the origin's value becomes the latest. */
  private void release(SimulatedNode node) {
    if (coordinator.release(node.name) && !node.released) {
      node.dirty.keySet().forEach(file -> file.latest = file.atOrigin);
      node.released = !node.dirty.isEmpty();
    }
  }

  private void check() {
    for (World.File file : world.all) {
      int writers = 0;
      int readers = 0;
      int sharedHolders = 0;
      boolean safe = file.atOrigin == file.latest;
      for (SimulatedNode node : nodes) {
        long now = node.clock.now();
        Grant grant = node.grants.get(file);
        Mode mode = grant == null ? Mode.NONE : grant.mode(now);
        // A provisional lease from another directory allows nothing until it is confirmed.
        mode =
            mode != Mode.NONE
                    && grant.isProvisionalElsewhere(file.directory)
                    && (file.link == null || grant.isProvisionalElsewhere(file.link))
                ? Mode.NONE
                : mode;
        Long dirty = node.released ? null : node.dirty.get(file);
        writers += mode == Mode.WRITE || dirty != null ? 1 : 0;
        readers += mode == Mode.READ ? 1 : 0;
        sharedHolders += mode == Mode.SHARED ? 1 : 0;
        safe |= dirty != null && dirty == file.latest;
        SimulatedNode.Cached cached = node.cached.get(file);
        if (cached != null && cached.until() - now > 0 && cached.value() != file.latest) {
          throw new AssertionError(node.name + " would read " + file + " stale from its cache");
        }
        SimulatedNode.Covered covered = node.covered.get(file);
        if (covered != null
            && covered.value() != file.latest
            && covered.cover().includes(file.key, now)) {
          throw new AssertionError(node.name + " would read " + file + " stale from its cover");
        }
      }
      if (writers > 1
          || Integer.signum(writers) + Integer.signum(readers) + Integer.signum(sharedHolders)
              > 1) {
        throw new AssertionError(
            file
                + " has "
                + writers
                + " writers, "
                + readers
                + " readers and "
                + sharedHolders
                + " sharers");
      }
      World.require(safe, () -> "the dirty data of " + file + " is gone");
    }
  }
}
