package io.pcc.cache.copy;

import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static java.util.stream.Collectors.groupingBy;

import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Located;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.origin.Access;
import io.pcc.cache.origin.Version;
import io.pcc.cache.store.BlockHashes;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.cache.threads.Background;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Future;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;

/** Makes clean copies durable. Verifies the racy blocks, which were read before the file's version had settled, then syncs the data, then commits the copy. */
public final class Settler {
  /** With more copies than this queued, one {@code syncfs} is cheaper than syncing each copy. */
  private static final int SYNC_EACH_UP_TO = 32;

  private static final long GATHER_NANOS = Duration.ofMillis(200).toNanos();

  /** A copy's state when it was queued. Any later change to the copy queues it again. */
  private record Job(Hold hold, Copy copy, Version base) {
    boolean stands() {
      return copy.equals(hold.node().loadedCopy()) && !copy.isDirty() && copy.base().equals(base);
    }
  }

  private final NodeTable nodes;
  private final Locator locator;
  private final Store store;
  private final Copies copies;
  private final Comparison comparison;
  private final Invalidator invalidator;
  private final Background confirmer = new Background("confirm", 2);
  private final Background sealer = new Background("seal", 1);
  private final RangeSealer ranges;
  private final Set<Job> unconfirmed = ConcurrentHashMap.newKeySet();
  private final BlockingQueue<Job> unsealed = new LinkedBlockingQueue<>();
  private final AtomicBoolean sealingScheduled = new AtomicBoolean();

  public Settler(
      NodeTable nodes,
      Locator locator,
      Store store,
      Copies copies,
      Comparison comparison,
      Invalidator invalidator) {
    this.nodes = nodes;
    this.locator = locator;
    this.store = store;
    this.copies = copies;
    this.comparison = comparison;
    this.invalidator = invalidator;
    ranges = new RangeSealer(nodes, store);
  }

  /** Call whenever a clean copy gets a new base, or a partial copy gets more data. Requires the inode's lock. */
  public void settle(Node node, Credentials reader) {
    Copy copy = node.loadedCopy();
    if (copy == null || copy.isDirty() || copy.isDoomed()) {
      return;
    }
    if (!copy.isComplete()) {
      ranges.sealSoon(node);
    } else if (copy.suspect() != null) {
      Job job = new Job(nodes.hold(node), copy, copy.base());
      if (unconfirmed.add(job)) {
        Future<?> _ =
            confirmer.after(
                copy.base().unsettledFor(Instant.now()).toNanos(), () -> confirm(job, reader));
      } else {
        job.hold.close();
      }
    } else if (copy.needsSealing()) {
      unsealed.add(new Job(nodes.hold(node), copy, copy.base()));
      if (!sealingScheduled.getAndSet(true)) {
        Future<?> _ = sealer.after(GATHER_NANOS, this::sealAll);
      }
    }
  }

  /** Finishes the queued work, unless the origin is unresponsive. */
  public void stop() {
    long deadline = System.nanoTime() + Duration.ofSeconds(5).toNanos();
    while (!unconfirmed.isEmpty() && deadline - System.nanoTime() > 0) {
      LockSupport.parkNanos(Duration.ofMillis(20).toNanos());
    }
    confirmer.stop();
    sealer.stop();
    ranges.stop();
    sealAll();
  }

  private void confirm(Job job, Credentials reader) {
    Node node = job.hold.node();
    try (var _ = job.hold) {
      BitSet suspect;
      BlockHashes hashes;
      try (var _ = node.lock()) {
        suspect = job.stands() ? job.copy.suspect() : null;
        hashes = suspect == null ? null : store.baseHashes(job.copy);
        if (suspect == null) {
          unconfirmed.remove(job);
          return;
        }
      }
      boolean same = hashes != null && isUnchanged(node, reader, job.base, hashes, suspect);
      if (conclude(job, reader, same, suspect)) {
        invalidator.invalidatePages(node);
      }
    }
  }

  /** Returns whether the copy was marked outdated. */
  private boolean conclude(Job job, Credentials reader, boolean same, BitSet checked) {
    Node node = job.hold.node();
    try (var _ = node.lock()) {
      unconfirmed.remove(job);
      if (!job.stands() || job.copy.isDoomed()) {
        return false;
      }
      if (!same) {
        copies.outdate(node);
        node.known().changed();
        return true;
      }
      if (isSameObject(checked, job.copy.suspect())) {
        store.rebase(job.copy, job.base, null);
      }
      settle(node, reader);
      return false;
    }
  }

  /** A restore within the same second gives an equal base and an equal block set, but different data. */
  @SuppressWarnings("ReferenceEquality")
  private static boolean isSameObject(BitSet checked, @Nullable BitSet current) {
    return checked == current;
  }

  private boolean isUnchanged(
      Node node, Credentials reader, Version base, BlockHashes hashes, BitSet blocks) {
    try (Located located = locator.locate(node, reader);
        Descriptor file = Access.reopenAsCallerOrAgent(located.file(), O_RDONLY, reader)) {
      return located.observed().version().equals(base)
          && comparison.matches(file, base.size(), hashes, blocks);
    } catch (ErrnoException e) {
      return false;
    }
  }

  private synchronized void sealAll() {
    sealingScheduled.set(false);
    List<Job> jobs = new ArrayList<>();
    unsealed.drainTo(jobs);
    try {
      jobs.stream()
          .collect(groupingBy(job -> job.copy.disk()))
          .forEach(
              (disk, own) ->
                  disk.health()
                      .tolerate(
                          () -> {
                            boolean together = own.size() > SYNC_EACH_UP_TO;
                            if (together) {
                              disk.directory().root().syncFileSystem();
                            }
                            own.forEach(job -> seal(job, together));
                          }));
    } finally {
      jobs.forEach(job -> job.hold.close());
    }
  }

  private void seal(Job job, boolean synced) {
    Node node = job.hold.node();
    try {
      if (!synced) {
        Descriptor file;
        try (var _ = node.lock()) {
          if (!job.stands()) {
            return;
          }
          file = store.open(job.copy, O_RDONLY);
        }
        try (file) {
          file.syncData();
        }
      }
      try (var _ = node.lock()) {
        if (job.stands() && job.copy.needsSealing()) {
          store.seal(job.copy);
        }
      }
    } catch (ErrnoException e) {
      job.copy.health().report(e);
    }
  }
}
