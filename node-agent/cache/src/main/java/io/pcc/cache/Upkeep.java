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

/** Runs the periodic work. Work that needs the origin has its own thread, so that a hung origin doesn't block eviction. */
final class Upkeep {
  private static final Duration PAUSE = Duration.ofMillis(250);

  /** Used while writers could fill a disk within seconds. */
  private static final Duration SHORT_PAUSE = Duration.ofMillis(20);

  /** Keeps a file whose owner is unresponsive from delaying the other files. */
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

  /** The agent doesn't see passthrough writes, so it measures the dirty copies that are open. */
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

  /** Lets a file that stays open survive both an agent restart and an outsider's unlink. */
  private void keepOrigins() {
    for (Hold hold : parts.handleTable.openFiles()) {
      try (hold) {
        parts.handleTable.keepOrigins(hold.node());
      }
    }
  }

  /** Reschedules itself at the short interval while writers could fill a disk. */
  private void makeRoom() {
    measureOpenCopies();
    parts.evictor.trim();
    if (soon != null) {
      soon.cancel(false);
    }
    soon = parts.evictor.isRacing() ? local.after(SHORT_PAUSE.toNanos(), this::makeRoom) : null;
  }

  /** Passthrough I/O, mappings and {@code sendfile} send no requests, so this polls on their behalf for changes by outsiders or other nodes. */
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
        // The program gets the error itself when it next needs the origin.
      }
    }
  }

  private boolean isDue(Node node, List<OpenFile> handles) {
    boolean leased = parts.leases.holds(node);
    boolean due = node.known().within(halfWindow) == null || !leased || node.isSetAside();
    if (!due || handles.stream().noneMatch(OpenFile::writes)) {
      return due;
    }
    // An active writer sends its own requests, and a dirty copy is authoritative.
    try (var locked = node.tryLock()) {
      return locked != null
          && node.dirtyCopy() == null
          && handles.stream().anyMatch(OpenFile::reads)
          && (!leased || node.known().isUnchangedSince(System.nanoTime() - halfWindow));
    }
  }
}
