package io.pcc.cache.node;

import static io.pcc.fuse.sys.Errno.EAGAIN;

import io.pcc.cache.lease.Leases;
import io.pcc.cache.lease.WriteIntent;
import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Tells the coordinator where each dirty file is, so that other nodes keep off the file even if both this node and the coordinator die. Changing an inode's intents requires the inode's lock. */
public final class NodeIntents {
  private final Leases leases;

  public NodeIntents(Leases leases) {
    this.leases = leases;
  }

  public void recover(Node node, BytePath path) {
    node.intents = Map.of(node.id(), leases.recover(node.id(), path));
  }

  /** Call before a file becomes dirty. A file with other hard links can be reached from any directory. */
  public void beforeDirty(Node node, Stat stat) throws ErrnoException {
    if (leases.isShared()) {
      renamed(node, node.path()); // releasing a node lists the file under this path
    }
    List<Node.Name> names = node.names();
    intend(node, names.size() == 1 && stat.links() == 1 ? names.getFirst().directory() : node);
  }

  /** Call before a file gets a name in the directory. Null means any directory. */
  public void beforeNaming(Node node, @Nullable Node directory) throws ErrnoException {
    if (!node.intents.isEmpty() && !node.intents.containsKey(node.id())) {
      intend(node, directory == null ? node : directory);
    }
  }

  public void renamed(Node node, BytePath path) {
    leases.renamed(node.id(), path);
  }

  /** Fails unless the file may be written to the origin now. Needs no lock. */
  public void confirm(Node node) throws ErrnoException {
    if (leases.isShared()) {
      node.intents.values().stream()
          .findFirst()
          .orElseThrow(() -> new ErrnoException(EAGAIN, "it has lost its lease"))
          .confirm();
    }
  }

  public boolean isForfeited(Node node) {
    return node.intents.values().stream().anyMatch(WriteIntent::isForfeited);
  }

  public void clean(Node node) {
    Collection<WriteIntent> ended = node.intents.values();
    node.intents = Map.of();
    ended.forEach(WriteIntent::end);
  }

  private void intend(Node node, Node scope) throws ErrnoException {
    if (leases.isShared() && !node.intents.containsKey(scope.id())) {
      Map<FileId, WriteIntent> more = new HashMap<>(node.intents);
      more.put(
          scope.id(),
          leases.intend(
              node.id(),
              scope.id(),
              scope.isDirectory() && !scope.path().isEmpty()
                  ? BytePath.of(scope.path().text() + "/")
                  : scope.path()));
      node.intents = more;
    }
  }
}
