package io.pcc.cache.attach;

import static java.util.Objects.requireNonNull;

import io.pcc.cache.copy.Copies;
import io.pcc.cache.copy.Settler;
import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.fetch.Fetches;
import io.pcc.cache.node.Node;
import io.pcc.cache.origin.Detours;
import io.pcc.cache.origin.Version;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.PartialCopies;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.ErrnoException;
import java.util.BitSet;
import org.jspecify.annotations.Nullable;

/** Updates an inode and its copy as a fetch progresses, as long as it is still the inode's current fetch. */
record FetchEnding(
    Attacher.Errand errand,
    Detours detours,
    Store store,
    Copies copies,
    Fetches fetches,
    Settler settler)
    implements Fetch.Listener {
  @Override
  public void received(Fetch fetch, long bytes) {
    errand.visit().fetched(bytes);
    Node node = errand.node();
    try (var locked = fetch.isHasty() ? null : node.tryLock()) {
      if (locked != null && fetch.equals(node.content().fetch())) {
        settler.settle(node, errand.who());
      }
    }
  }

  @Override
  public void filled(Fetch fetch, @Nullable BitSet suspect) {
    Node node = errand.node();
    try (var _ = node.lock()) {
      Copy copy = node.content().copy();
      if (copy == null || !fetch.equals(node.content().fetch())) {
        return;
      }
      if ((fetch.size() > Blocks.SIZE || !fetch.isHasty())
          && !copy.isDoomed()
          && !isStill(copy.base())) {
        copies.drop(node);
        node.known().changed();
        return;
      }
      try {
        new PartialCopies(store).unseal(copy);
      } catch (ErrnoException e) {
        copy.health().report(e);
        copies.drop(node);
        return;
      }
      node.content().setFetch(null);
      store.filled(copy, copy.base(), fetch.coverage().hashes(), suspect);
      settler.settle(node, errand.who());
      fetches.ended(fetch);
    }
  }

  @Override
  public void idle(Fetch fetch) {
    Node node = errand.node();
    try (var _ = node.lock()) {
      if (!fetch.endIfIdle() || !fetch.equals(node.content().fetch())) {
        return;
      }
      Copy copy = requireNonNull(node.content().copy());
      if (fetch.isSpoilt() || fetch.coverage().bytes() == 0 || fetch.coverage().isWhole()) {
        copies.drop(node);
        return;
      }
      node.content().setFetch(null);
      new PartialCopies(store).rest(copy);
      settler.settle(node, errand.who());
      fetches.ended(fetch);
    }
  }

  /** Pieces that were read at different times may come from different versions. */
  private boolean isStill(Version base) {
    try {
      return Version.of(detours.stat(errand.source())).equals(base);
    } catch (ErrnoException e) {
      return false;
    }
  }
}
