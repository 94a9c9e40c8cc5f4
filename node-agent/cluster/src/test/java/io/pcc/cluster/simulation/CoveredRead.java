package io.pcc.cluster.simulation;

import io.pcc.cluster.client.Cover;
import io.pcc.cluster.client.Grant;
import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.Key;
import java.util.function.Consumer;

/** One program's read of a file by its name, which uses the directory's cover if it can. */
final class CoveredRead {
  private final SimulatedNode node;
  private final World world;
  private final World.File file;
  private final Key directory;

  /** Reads with the file's own lease, and then passes that lease on. */
  private final Consumer<Consumer<Grant>> ownRead;

  CoveredRead(SimulatedNode node, World.File file, Consumer<Consumer<Grant>> ownRead) {
    this.node = node;
    this.world = node.world;
    this.file = file;
    this.directory = file.directory;
    this.ownRead = ownRead;
  }

  void start() {
    Call.lease(node, world.file(directory), AccessLevel.READ, grant -> lookUp(grant.cover()));
  }

  private void lookUp(Cover cover) {
    long now = node.clock.now();
    if (cover != null && hasOneName() && cover.admits(file.key, now, world.changedAgo(file), now)) {
      world.cover("covered at once");
      join(cover);
    } else {
      ownRead.accept(grant -> afterOwnRead(cover, grant));
    }
  }

  private void afterOwnRead(Cover cover, Grant grant) {
    if (cover != null
        && hasOneName()
        && !grant.isProvisionalElsewhere(directory)
        && node.client.mayJoin(file.key, grant, cover, node.clock.now())) {
      world.cover("covered after its own lease");
      join(cover);
      node.client.returnLease(file.key, node.clock.now());
    }
  }

  private boolean hasOneName() {
    return file.link == null && file.directory.equals(directory);
  }

  private void join(Cover cover) {
    long value = node.dirty.getOrDefault(file, file.atOrigin);
    long now = node.clock.now();
    World.require(value == file.latest, () -> node.name + " read " + file + " stale under a cover");
    node.covered.put(file, new SimulatedNode.Covered(value, directory, cover));
    node.cached.put(file, new SimulatedNode.Cached(value, now + cover.cacheableFor(now)));
  }
}
