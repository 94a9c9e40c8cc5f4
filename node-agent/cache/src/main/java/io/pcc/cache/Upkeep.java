package io.pcc.cache;

import io.pcc.cache.fs.GuestChanges;
import io.pcc.cache.lease.Waits;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.OpenFile;
import io.pcc.cache.store.Copy;
import io.pcc.cache.threads.Background;
import io.pcc.crds.Quantities;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.Future;
import org.jspecify.annotations.Nullable;

/**
 * The periodic work. What needs the origin has a thread apart, so that a hung origin stops no
 * eviction.
 */
final class Upkeep {
  private static final Duration PAUSE = Duration.ofMillis(250);

  /** While writers could fill a disk within seconds. */
  private static final Duration SHORT_PAUSE = Duration.ofMillis(20);

  /** So that a file whose owner is silent holds up no other. */
  private static final Duration ROUND_WAITS = Duration.ofSeconds(1);

  private final Parts parts;
  private final GuestChanges guestChanges;
  private final long halfWindow;
  private volatile Duration coldAfter = Quantities.NEVER;
  private final Background local = new Background("upkeep", 1);
  private final Background remote = new Background("revalidate", 1);

  private @Nullable Future<?> soon;

  Upkeep(Parts parts, GuestChanges guestChanges, Duration revalidate) {
    this.parts = parts;
    this.guestChanges = guestChanges;
    this.halfWindow = revalidate.toNanos() / 2;
  }

  void setColdAfter(Duration time) {
    coldAfter = time;
  }

  void start() {
    local.every(PAUSE, this::tendCache);
    remote.every(PAUSE, () -> Waits.within(ROUND_WAITS, this::tendOpenFiles));
  }

  void stop() {
    local.stop();
    remote.stop();
  }

  /** Passthrough writes are unseen, so the copies that are open for them are measured. */
  void measureOpenCopies() {
    for (Hold hold : parts.handleTable.openFiles()) {
      try (hold;
          var locked = hold.node().tryLock()) {
        Copy copy = locked == null ? null : hold.node().dirtyCopy();
        if (copy != null) {
          parts.store.measure(copy);
        }
      }
    }
  }

  private void tendCache() {
    parts.store.disks().forEach(disk -> disk.health().probe());
    if (parts.store.usableDisks().size() < parts.store.disks().size()) {
      parts.restores.hurry(disk -> !disk.isUsable());
    }
    makeRoom();
    parts.store.usableDisks().forEach(disk -> disk.index().tend());
    parts.evictor.detachCold(coldAfter);
    parts.offline.flush();
    parts.readAhead.trim(false);
    parts.pulse.report();
    parts.restores.review();
    keepOrigins();
    parts.kernel.prune(parts.nodes.surplus());
  }

  /** So that a file which stays open outlasts both its agent and an outsider's unlink. */
  private void keepOrigins() {
    for (Hold hold : parts.handleTable.openFiles()) {
      try (hold) {
        parts.handleTable.keepOrigins(hold.node());
      }
    }
  }

  /** It comes back sooner than the rest for as long as writers race it. */
  private void makeRoom() {
    measureOpenCopies();
    parts.evictor.trim();
    if (soon != null) {
      soon.cancel(false);
    }
    soon = parts.evictor.isRacing() ? local.after(SHORT_PAUSE.toNanos(), this::makeRoom) : null;
  }

  /**
   * Passthrough, a mapping and {@code sendfile} never ask, so a change by an outsider or another
   * node is looked for on its behalf.
   */
  private void tendOpenFiles() {
    parts.detacher.finishDeferred();
    guestChanges.expire();
    for (Hold hold : parts.handleTable.openFiles()) {
      try (hold) {
        Node node = hold.node();
        List<OpenFile> handles = node.handles();
        if (!handles.isEmpty() && isDue(node, handles)) {
          parts.revalidator.check(node, handles.getFirst().opener());
        }
      } catch (ErrnoException e) {
        // The program meets the error itself when it next needs the origin.
      }
    }
  }

  private boolean isDue(Node node, List<OpenFile> handles) {
    boolean leased = parts.leases.holds(node);
    boolean due = node.known().within(halfWindow) == null || !leased || node.isSetAside();
    if (!due || handles.stream().noneMatch(OpenFile::writes)) {
      return due;
    }
    // A writer that is at work asks by itself, and a dirty copy is the file.
    try (var locked = node.tryLock()) {
      return locked != null
          && node.dirtyCopy() == null
          && handles.stream().anyMatch(OpenFile::reads)
          && (!leased || node.known().isUnchangedSince(System.nanoTime() - halfWindow));
    }
  }
}
