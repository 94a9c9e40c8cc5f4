package io.pcc.cache.coherence;

import io.pcc.cache.copy.Comparison;
import io.pcc.cache.copy.Copies;
import io.pcc.cache.copy.Settler;
import io.pcc.cache.node.Located;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.Version;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.util.BitSet;
import org.jspecify.annotations.Nullable;

/** Makes metadata changes at the origin. They update the file's ctime, so the copy is rebased onto the new version: otherwise they would look like an outsider's changes. */
public final class OwnChanges {
  /** The system calls to make on the origin's fd. */
  public interface Change {
    void apply(Descriptor file) throws ErrnoException;
  }

  private final Origin origin;
  private final Locator locator;
  private final Store store;
  private final Copies copies;
  private final Settler settler;
  private final Revalidator revalidator;

  public OwnChanges(
      Origin origin,
      Locator locator,
      Store store,
      Copies copies,
      Settler settler,
      Revalidator revalidator) {
    this.origin = origin;
    this.locator = locator;
    this.store = store;
    this.copies = copies;
    this.settler = settler;
    this.revalidator = revalidator;
  }

  /** For a rename or an unlink, which must locate the file only if it has a copy. Requires the inode's lock. */
  public void applyByName(Node node, Credentials who, Credentials.Action change)
      throws ErrnoException {
    if (node.isRegular() && copies.load(node) != null) {
      apply(node, who, false, _ -> change.run());
    } else {
      change.run();
      node.known().changed();
    }
  }

  /** Call under the lease, or after notifying the owner. */
  public void apply(Node node, Credentials who, boolean setsMtime, Change change)
      throws ErrnoException {

    try (var _ = node.lock();
        Located located = locator.locate(node, who)) {
      if (node.isRegular()) {
        copies.load(node);
      }
      Version before = revalidator.accept(node, located.observed(), who).version();
      try {
        change.apply(located.file());
      } finally {
        node.known().changed();
        node.known().forgetAnswers();
        follow(node, located.file(), who, before, setsMtime);
      }
    }
  }

  /** Accounts for a change made through PCC to a file whose version was {@code before}. Requires the inode's lock. */
  public void follow(
      Node node, Descriptor file, Credentials who, Version before, boolean setsMtime) {
    try {
      Observation observed = origin.observe(file, node::path);
      Version after = observed.version();
      Copy copy = node.loadedCopy();
      if (copy != null
          && copy.base().equals(before)
          && !after.equals(before)
          && (setsMtime ? after.size() == before.size() : after.hasSizeAndMtimeOf(before))) {
        store.rebase(copy, after, suspect(copy, after));
        settler.settle(node, who);
      }
      revalidator.accept(node, observed, who);
    } catch (ErrnoException e) {
      // The change succeeded. The next use of the attributes revalidates, and compares the data.
    }
  }

  private @Nullable BitSet suspect(Copy copy, Version after) {
    BitSet all = Comparison.suspectAfterOwnChange(after);
    return all != null && store.baseHashes(copy) != null ? all : copy.suspect();
  }
}
