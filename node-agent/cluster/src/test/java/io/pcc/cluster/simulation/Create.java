package io.pcc.cluster.simulation;

import io.pcc.cluster.client.Grant;
import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.Key;
import java.util.function.Function;

/** One program's creation of a file, among many: enough for its node to want a write cover. */
final class Create {
  private static final Key ELSEWHERE = new Key(1, 1);

  private final SimulatedNode node;
  private final World world;
  private final World.File directory;
  private final Function<World.File, Call> write;

  Create(SimulatedNode node, World.File directory, Function<World.File, Call> write) {
    this.node = node;
    this.world = node.world;
    this.directory = directory;
    this.write = write;
  }

  void start() {
    for (int i = 0; i < 20; i++) {
      var _ = node.client.create(ELSEWHERE, ELSEWHERE, "", node.clock.now());
    }
    Call.lease(node, directory, AccessLevel.WRITE, this::create);
  }

  private void create(Grant held) {
    if (held.allows(AccessLevel.WRITE, null, node.clock.now())) {
      World.File file = world.create(directory.key);
      write.apply(file).startNew(node.client.create(file.key, directory.key, "", node.clock.now()));
    }
    node.client.unpin(directory.key, node.clock.now());
  }
}
