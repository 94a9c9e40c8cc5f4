package io.pcc.cluster.simulation;

import java.util.ArrayDeque;

/**
 * One direction of one stream. Delivery is in order, as in TCP, but with arbitrary delay, so
 * streams overtake each other.
 */
final class Pipe {
  private final World world;
  private final SimulatedNode node;
  private final ArrayDeque<Runnable> inFlight = new ArrayDeque<>();
  private final boolean toNode;

  Pipe(World world, SimulatedNode node, boolean toNode) {
    this.world = world;
    this.node = node;
    this.toNode = toNode;
  }

  void send(Runnable delivery) {
    inFlight.add(delivery);
    if (inFlight.size() == 1) {
      world.after(world.delay(), this::deliver);
    }
  }

  private void deliver() {
    long cutUntil = toNode ? node.inboundCutUntil : node.outboundCutUntil;
    if (world.now < cutUntil) {
      world.after(cutUntil - world.now + world.delay(), this::deliver);
      return;
    }
    inFlight.element().run();
    inFlight.remove();
    if (!inFlight.isEmpty()) {
      world.after(world.chance(70) ? 0 : world.delay(), this::deliver);
    }
  }
}
