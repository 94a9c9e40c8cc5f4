package io.pcc.cache.control;

import static io.pcc.fuse.sys.Errno.ENOENT;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.namespace.Namespace;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.threads.Handoff;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import java.util.ArrayDeque;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.BiConsumer;
import java.util.function.BooleanSupplier;
import java.util.function.Predicate;

/**
 * Walks a tree at the origin with a caller's credentials, and lists directories and stats files in
 * parallel.
 */
final class Walker {
  private static final int THREADS = 32;
  private static final int STAT_BATCH_SIZE = 256;
  private static final int LISTINGS_AHEAD = 16;

  /** {@code stats} has the files whose attributes came with the listing. */
  private record Listing(InodeRef directory, List<BytePath> names, Map<BytePath, OriginStat> stats)
      implements AutoCloseable {
    @Override
    public void close() {
      directory.close();
    }
  }

  private record PendingListing(BytePath path, CompletableFuture<Optional<Listing>> result) {}

  interface Visitor {
    /** Returns whether to continue. */
    boolean visit(Inode directory, BytePath name, OriginStat observed);
  }

  private final Namespace namespace;
  private final ThreadPoolExecutor executor =
      new ThreadPoolExecutor(
          THREADS,
          THREADS,
          1,
          TimeUnit.SECONDS,
          new LinkedBlockingQueue<>(),
          Thread.ofPlatform().daemon().name("walk").factory());

  Walker(Namespace namespace) {
    this.namespace = namespace;
    executor.allowCoreThreadTimeOut(true);
  }

  /** Visits the regular files under a directory, breadth first. Symbolic links are not followed. */
  void walk(
      Inode start,
      Predicate<Inode> descendInto,
      Credentials caller,
      BooleanSupplier cancelled,
      BiConsumer<BytePath, String> onError,
      Visitor visitor) {
    Queue<Target> unlisted =
        new ArrayDeque<>(List.of(new Target(start.ref(), null, start.path(), 0)));
    Queue<PendingListing> ahead = new ArrayDeque<>();
    boolean keepGoing = true;
    try {
      while (keepGoing && !cancelled.getAsBoolean() && !(unlisted.isEmpty() && ahead.isEmpty())) {
        while (!unlisted.isEmpty() && ahead.size() < LISTINGS_AHEAD) {
          Target directory = unlisted.remove();
          ahead.add(
              new PendingListing(
                  directory.path(),
                  Handoff.start(executor, () -> list(directory, descendInto, caller))));
        }
        PendingListing next = ahead.remove();
        try (Listing listing = Handoff.await(next.result).orElse(null)) {
          keepGoing = listing == null || visit(listing, caller, onError, visitor, unlisted);
        } catch (ErrnoException e) {
          onError.accept(next.path, e.getMessage());
        }
      }
    } finally {
      unlisted.forEach(directory -> directory.ref().close());
      for (PendingListing unused : ahead) {
        var _ = unused.result.thenAccept(listing -> listing.ifPresent(Listing::close));
      }
    }
  }

  /** Releases the target's reference. Empty if it is not to be entered, or has been removed. */
  private Optional<Listing> list(Target target, Predicate<Inode> descendInto, Credentials caller)
      throws ErrnoException {
    BytePath name = target.name();
    try (InodeRef from = target.ref();
        InodeRef ref =
            name == null
                ? from.retain()
                : namespace.resolve(new Inode.Name(from.inode(), name), caller)) {
      Inode inode = ref.inode();
      if (!inode.isDirectory() || !descendInto.test(inode)) {
        return Optional.empty();
      }
      List<BytePath> names;
      try (Descriptor directory = inode.openDirectory(caller)) {
        names = caller.call(() -> DirectoryReader.names(directory));
      }
      Map<BytePath, OriginStat> stats = namespace.listAttributes(inode, caller);
      return Optional.of(new Listing(ref.retain(), names, stats));
    } catch (ErrnoException e) {
      if (name != null && e.is(ENOENT)) {
        return Optional.empty();
      }
      throw e;
    }
  }

  private boolean visit(
      Listing listing,
      Credentials caller,
      BiConsumer<BytePath, String> onError,
      Visitor visitor,
      Queue<Target> subdirectories) {
    Inode inode = listing.directory.inode();
    List<BytePath> names = listing.names;
    Map<BytePath, OriginStat> listed = listing.stats;
    for (int from = 0; from < names.size(); from += STAT_BATCH_SIZE) {
      List<BytePath> batch = names.subList(from, Math.min(names.size(), from + STAT_BATCH_SIZE));
      List<CompletableFuture<OriginStat>> futures =
          batch.stream()
              .map(
                  name ->
                      listed.containsKey(name)
                          ? CompletableFuture.completedFuture(listed.get(name))
                          : statAsync(new Inode.Name(inode, name), caller))
              .toList();
      // Wait for all of them first, since they use the directory's inode.
      CompletableFuture.allOf(futures.toArray(CompletableFuture<?>[]::new))
          .exceptionally(_ -> null)
          .join();
      for (int i = 0; i < batch.size(); i++) {
        BytePath name = batch.get(i);
        try {
          OriginStat observed = Handoff.await(futures.get(i));
          if (observed.stat().isDirectory()) {
            subdirectories.add(new Target(inode.ref(), name, inode.path().resolve(name), 0));
          } else if (observed.stat().isRegular() && !visitor.visit(inode, name, observed)) {
            return false;
          }
        } catch (ErrnoException e) {
          if (!e.is(ENOENT)) {
            onError.accept(inode.path().resolve(name), e.getMessage());
          }
        }
      }
    }
    return true;
  }

  /** Takes no lease: the operation on the file does that. */
  private CompletableFuture<OriginStat> statAsync(Inode.Name name, Credentials caller) {
    return Handoff.start(executor, () -> namespace.observe(name, caller));
  }
}
