package io.pcc.cache.fs;

import io.pcc.cache.coherence.OwnChanges;
import io.pcc.cache.copy.Invalidator;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Located;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeIntents;
import io.pcc.cache.origin.Access;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.origin.Version;
import io.pcc.cache.restore.Restores;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Timestamp;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.atomic.AtomicLong;

/** Tracks the changes that other nodes make at the origin to the names and attributes of a file that this node owns. */
public final class GuestChanges {
  /** A node that takes longer is presumed dead, and its change is treated as an outsider's. */
  private static final long LONGEST_NANOS = Duration.ofSeconds(30).toNanos();

  private static final int MAX_UNDER_WAY = 1024;

  /** The fd still refers to the file if it is renamed. */
  private record UnderWay(Hold hold, Descriptor file, Version before, long beganAt) {}

  private final Ownership ownership;
  private final NodeIntents intents;
  private final Locator locator;
  private final Store store;
  private final OwnChanges ownChanges;
  private final Restores restores;
  private final Handles handles;
  private final NamedChanges namedChanges;
  private final Removal removal;
  private final Invalidator invalidator;
  private final Map<Long, UnderWay> underWay = new ConcurrentHashMap<>();

  /** Starts at random, to avoid a previous agent's change numbers, which may still come back. */
  private final AtomicLong numbers = new AtomicLong(ThreadLocalRandom.current().nextLong(1L << 62));

  public GuestChanges(
      Ownership ownership,
      NodeIntents intents,
      Locator locator,
      Store store,
      OwnChanges ownChanges,
      Restores restores,
      Handles handles,
      NamedChanges namedChanges,
      Removal removal,
      Invalidator invalidator) {
    this.ownership = ownership;
    this.intents = intents;
    this.locator = locator;
    this.store = store;
    this.ownChanges = ownChanges;
    this.restores = restores;
    this.handles = handles;
    this.namedChanges = namedChanges;
    this.removal = removal;
    this.invalidator = invalidator;
  }

  /** Ends the changes that have timed out. */
  public void expire() {
    underWay.forEach(
        (number, change) -> {
          if (System.nanoTime() - change.beganAt > LONGEST_NANOS
              && underWay.remove(number, change)) {
            finish(change);
          }
        });
  }

  long begin(FileId id, Credentials who, boolean restore) throws ErrnoException {
    if (underWay.size() >= MAX_UNDER_WAY) {
      throw new Owner.Moved("its owner has too many changes under way");
    }
    try (Hold hold = ownership.hold(id)) {
      Node node = hold.node();
      if (restore) {
        restores.restoreNow(node);
      }
      try (var _ = node.lock()) {
        ownership.require(node, false);
        intents.beforeNaming(node, null);
        handles.openAllAtOrigin(node);
        try (Located located = locate(node, who)) {
          long number = numbers.incrementAndGet();
          underWay.put(
              number,
              new UnderWay(
                  hold.another(),
                  Access.keepOpen(located.file(), who),
                  located.observed().version(),
                  System.nanoTime()));
          node.content().countGuestChange(1);
          return number;
        }
      }
    }
  }

  void end(FileId id, long number, Owner.Outcome outcome, Credentials who) throws ErrnoException {
    UnderWay change = underWay.get(number);
    if (change == null || !change.hold.node().id().equals(id) || !underWay.remove(number, change)) {
      throw new Owner.Moved("its owner knows no such change");
    }
    Node node = change.hold.node();
    try (var _ = node.lock()) {
      node.known().changed();
      node.known().forgetAnswers();
      if (outcome.deleted()) {
        node.anchor(change.file);
        removal.deleted(node);
      } else {
        follow(node, change, outcome, who);
      }
    } finally {
      finish(change);
    }
  }

  private void follow(Node node, UnderWay change, Owner.Outcome outcome, Credentials who)
      throws ErrnoException {
    Copy copy = node.dirtyCopy();
    if (copy != null && !outcome.newPath().isEmpty()) {
      store.redirect(copy, outcome.newPath());
      intents.renamed(node, outcome.newPath());
    }
    ownChanges.follow(node, change.file, who, change.before, outcome.setMtime());
    Observation now = node.known().last();
    if (outcome.setMtime() && now != null) {
      namedChanges.setMtimeIfDirty(node, Timestamp.of(now.stat().mtime()));
    }
  }

  private Located locate(Node node, Credentials who) throws ErrnoException {
    Copy copy = node.dirtyCopy();
    Located found = copy == null ? null : locator.locate(node, copy.destination());
    return found != null ? found : locator.locate(node, who);
  }

  private void finish(UnderWay change) {
    try (Hold hold = change.hold;
        var _ = change.file;
        var _ = hold.node().lock()) {
      hold.node().content().countGuestChange(-1);
      invalidator.invalidateAttributes(hold.node());
    }
  }
}
