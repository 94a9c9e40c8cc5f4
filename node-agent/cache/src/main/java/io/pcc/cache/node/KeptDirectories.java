package io.pcc.cache.node;

import io.pcc.cache.origin.Observation;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.OwnProcess;
import java.util.LinkedHashMap;
import org.jspecify.annotations.Nullable;

/** An LRU cache of open origin directories, so that a lookup in one needs no path walk. */
final class KeptDirectories {
  /** A shuffled epoch goes through all of a data set's directories at once. */
  private static final int MOST = 8192;

  private static final int LEAST = 512;

  /** One process may serve many mounts. */
  private static final int SHARE_OF_DESCRIPTORS = 16;

  private final long limit;

  /** Most recently used last. */
  private final LinkedHashMap<Node, Located> kept = new LinkedHashMap<>(16, 0.75f, true);

  KeptDirectories() throws ErrnoException {
    limit = Math.clamp(OwnProcess.descriptorLimit() / SHARE_OF_DESCRIPTORS, LEAST, MOST);
  }

  /** The caller closes the fd. */
  synchronized @Nullable Descriptor find(Node node) {
    Located open = kept.get(node);
    return open == null ? null : open.file().retain();
  }

  /** Retains its own reference to the fd. */
  synchronized void keep(Node node, Located directory) {
    forget(node);
    kept.put(node, new Located(directory.file().retain(), directory.observed()));
    if (kept.size() > limit) {
      kept.pollFirstEntry().getValue().close();
    }
  }

  synchronized void forget(Node node) {
    Located open = kept.remove(node);
    if (open != null) {
      open.close();
    }
  }

  /** Another directory that has reused the file id since the open would have a later ctime. */
  synchronized void forgetUnlessSame(Node node, Observation now) {
    Located open = kept.get(node);
    if (open != null
        && !(open.observed().settled() && open.observed().version().equals(now.version()))) {
      forget(node);
    }
  }

  synchronized void forgetAll() {
    kept.values().forEach(Located::close);
    kept.clear();
  }
}
