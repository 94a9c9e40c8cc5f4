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

/**
 * Makes changes at the origin that leave a file's content alone. They move its ctime, so the copy's
 * base is moved with them: otherwise they would look like an outsider's.
 */
public final class OwnChanges {
  /** The system calls, on the file as it is open at the origin. */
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

  /**
   * For a rename or an unlink, which needs the file found only if it has a copy. Needs the lock.
   */
  public void applyByName(Node node, Credentials who, Credentials.Action change)
      throws ErrnoException {
    if (node.isRegular() && copies.load(node) != null) {
      apply(node, who, false, _ -> change.run());
    } else {
      change.run();
      node.known().changed();
    }
  }

  /** Call under the lease, or with the owner warned. */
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

  /**
   * Takes in a change that was made through PCC to a file that had this version. Needs the lock.
   */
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
      // The change stands. Whoever next needs the attributes asks again, and compares the content.
    }
  }

  private @Nullable BitSet suspect(Copy copy, Version after) {
    BitSet all = Comparison.suspectAfterOwnChange(after);
    return all != null && store.baseHashes(copy) != null ? all : copy.suspect();
  }
}
