package io.pcc.cache.restore;

import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Posix.S_IFREG;
import static java.util.stream.Collectors.joining;
import static java.util.stream.Collectors.toMap;

import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeIntents;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.report.Warnings;
import io.pcc.cache.store.Store;
import io.pcc.crds.Units;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** The files whose dirty copy has been deleted, or is on a disk that the mount lacks. The origin's version of each is stale, so access fails, here and on other nodes, until the file is deleted, overwritten or forfeited. */
public final class StrandedFiles {
  public static final String CAUSE =
      "it is dirty on a cache disk that is missing, or that has lost its copy";

  private static final int NAMED = 20;

  private record Stranded(Hold hold, BytePath path) {}

  private final NodeTable nodes;
  private final Store store;
  private final NodeIntents intents;
  private final Warnings warnings;
  private final Map<Node, Stranded> files = new ConcurrentHashMap<>();

  public StrandedFiles(NodeTable nodes, Store store, NodeIntents intents, Warnings warnings) {
    this.nodes = nodes;
    this.store = store;
    this.intents = intents;
    this.warnings = warnings;
  }

  /** Call before the node joins a coordinator. */
  public void recover(Map<FileId, BytePath> paths) {
    paths.forEach(
        (id, path) -> {
          Hold hold = nodes.holdById(id, S_IFREG);
          try (var _ = hold.node().lock()) {
            files.put(hold.node(), new Stranded(hold, path));
            intents.recover(hold.node(), path);
          }
        });
    report();
  }

  /** The file keeps its write intent. Requires the inode's lock. */
  void add(Node node, BytePath path) {
    files.put(node, new Stranded(nodes.hold(node), path));
    report();
  }

  /** Each stranded file with its last known path. */
  public Map<Node, BytePath> all() {
    return files.entrySet().stream()
        .collect(toMap(Map.Entry::getKey, file -> file.getValue().path));
  }

  public boolean contains(Node node) {
    return files.containsKey(node);
  }

  public void refuse(Node node) throws ErrnoException {
    if (contains(node)) {
      throw new ErrnoException(EIO, CAUSE);
    }
  }

  /** Accepts the origin's version from now on. Requires the inode's lock. */
  void forget(Node node) {
    Stranded file = files.remove(node);
    if (file != null) {
      store.forgetStranded(node.id());
      intents.clean(node);
      file.hold.close();
      report();
    }
  }

  private synchronized void report() {
    int count = files.size();
    if (count == 0) {
      warnings.clear(Warnings.Topic.STRANDED);
      return;
    }
    warnings.raise(
        Warnings.Topic.STRANDED,
        "a cache disk that is missing, or has lost files, had the only copy of "
            + Units.files(count)
            + ": "
            + files.values().stream()
                .limit(NAMED)
                .map(file -> file.path.toString())
                .sorted()
                .collect(joining(", "))
            + (count > NAMED ? " and more" : "")
            + "; they give EIO until the copies are back for a new mount, or until 'pcc forfeit' gives them up");
  }
}
