package io.pcc.cache.copy;

import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.PartialCopies;
import io.pcc.cache.store.Store;
import io.pcc.cache.threads.Background;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Future;

/** Makes the data of partial copies durable: syncs the data, and then stores the range map. */
final class RangeSealer {
  private static final long GATHER_NANOS = Duration.ofSeconds(2).toNanos();

  private final NodeTable nodes;
  private final Store store;
  private final Background thread = new Background("ranges", 1);
  private final Map<Node, Hold> waiting = new ConcurrentHashMap<>();

  RangeSealer(NodeTable nodes, Store store) {
    this.nodes = nodes;
    this.store = store;
  }

  /** Requires the inode's lock. */
  void sealSoon(Node node) {
    if (!waiting.containsKey(node)) {
      waiting.put(node, nodes.hold(node));
      Future<?> _ = thread.after(GATHER_NANOS, () -> seal(node));
    }
  }

  void stop() {
    thread.stop();
    List.copyOf(waiting.keySet()).forEach(this::seal);
  }

  private void seal(Node node) {
    Hold hold;
    Copy copy;
    try (var _ = node.lock()) {
      hold = waiting.remove(node);
      copy = node.loadedCopy();
    }
    try (hold) {
      if (hold != null && copy != null) {
        copy.health().tolerate(() -> seal(node, copy));
      }
    }
  }

  private void seal(Node node, Copy copy) throws ErrnoException {
    byte[] ranges;
    int sheds;
    Descriptor file;
    try (var _ = node.lock()) {
      ranges = stands(node, copy) ? requireNonNull(copy.coverage()).encode() : null;
      if (ranges == null) {
        return;
      }
      sheds = copy.sheds();
      file = store.open(copy, O_RDONLY);
    }
    try (file) {
      file.syncData();
    }
    try (var _ = node.lock()) {
      if (stands(node, copy) && copy.sheds() == sheds) {
        new PartialCopies(store).seal(copy, ranges);
      } else if (stands(node, copy)) {
        sealSoon(node);
      }
    }
  }

  /** A racy fetch may have read data that doesn't match the version. */
  private static boolean stands(Node node, Copy copy) {
    Fetch fetch = node.content().fetch();
    return copy.equals(node.loadedCopy())
        && !copy.isComplete()
        && !copy.isDoomed()
        && (fetch == null || !fetch.isHasty());
  }
}
