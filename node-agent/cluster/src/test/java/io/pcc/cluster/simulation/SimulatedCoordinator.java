package io.pcc.cluster.simulation;

import io.pcc.coordinator.Coordinator;
import io.pcc.coordinator.Effects;
import io.pcc.protocol.Limits;
import io.pcc.protocol.NodeRecord;
import io.pcc.protocol.Overview;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/** The real coordinator, with a disk that survives its crashes. */
final class SimulatedCoordinator implements Effects {
  /** One stream, as both ends see it. */
  final class Connection {
    private final long number = ++lastStream;
    private final SimulatedNode node;
    private final Pipe up;
    private final Pipe down;
    private final Coordinator target = running;
    private final boolean toFirstRelease = firstRelease;

    Connection(SimulatedNode node) {
      this.node = node;
      up = new Pipe(world, node, false);
      down = new Pipe(world, node, true);
      if (target == null) {
        down.send(() -> node.closed(this));
      } else {
        open.put(number, this);
      }
    }

    void send(ToCoordinator sent) {
      ToCoordinator message =
          toFirstRelease || node.firstRelease ? FirstRelease.downgrade(sent) : sent;
      if (message instanceof ToCoordinator.Created) {
        world.cover("created under a cover");
      }
      up.send(
          () -> {
            if (open.containsKey(number)) {
              world.trace(node.name, message);
              target.receive(number, message, clock.now());
            }
          });
    }

    /** The coordinator may see the disconnect late, or never. */
    void abandon() {
      if (world.chance(70)) {
        up.send(
            () -> {
              if (open.remove(number) != null) {
                target.closed(number, clock.now());
              }
            });
      }
    }
  }

  final Map<String, NodeRecord> disk = new TreeMap<>();
  private final World world;
  private final Map<Long, Connection> open = new TreeMap<>();
  private Coordinator running;
  private Clock clock;
  private long lastStream;
  private boolean firstRelease;

  SimulatedCoordinator(World world) {
    this.world = world;
    start();
    tick();
  }

  Connection connect(SimulatedNode node) {
    return new Connection(node);
  }

  void start() {
    if (running == null) {
      clock = new Clock(world);
      firstRelease = world.hasFirstRelease && world.chance(25);
      running =
          new Coordinator(List.copyOf(disk.values()), this, world.random.nextLong(), clock.now());
    }
  }

  /** If the machine dies too, the nodes see no disconnect. */
  void crash() {
    running = null;
    world.trace("coordinator", "crashes");
    if (world.chance(70)) {
      List.copyOf(open.keySet()).forEach(this::close);
    }
    open.clear();
  }

  boolean release(String node) {
    return running != null
        && running.release(node, clock.now()) instanceof Coordinator.Release.Done;
  }

  Overview describe() {
    return running.describe("", 100, clock.now());
  }

  @Override
  public void send(long stream, ToNode message) {
    Connection connection = open.get(stream);
    world.cover(
        message instanceof ToNode.Granted granted
            ? "Granted " + granted.mode() + (granted.provisional() ? " provisionally" : "")
            : message.getClass().getSimpleName());
    World.require(
        !(message instanceof ToNode.Refused refused) || refused.passing(), message::toString);
    connection.down.send(() -> connection.node.receive(connection, message));
  }

  @Override
  public void close(long stream) {
    Connection connection = open.remove(stream);
    if (connection != null) {
      connection.down.send(() -> connection.node.closed(connection));
    }
  }

  @Override
  public void store(NodeRecord record) {
    disk.put(record.membership().cache(), record);
  }

  @Override
  public void delete(String cache) {
    disk.remove(cache);
  }

  private void tick() {
    if (running != null) {
      running.tick(clock.now());
    }
    world.after(Limits.TICK, this::tick);
  }
}
