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
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.BiConsumer;
import java.util.function.BooleanSupplier;
import java.util.function.Predicate;

/** Walks a tree at the origin with a caller's credentials, and stats several files in parallel. */
final class Walker {
  private static final int THREADS = 32;
  private static final int STAT_BATCH_SIZE = 256;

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

  /** Visits the regular files under a directory. Symbolic links are not followed. */
  void walk(
      Inode start,
      Predicate<Inode> descendInto,
      Credentials caller,
      BooleanSupplier cancelled,
      BiConsumer<BytePath, String> onError,
      Visitor visitor) {
    ArrayDeque<InodeRef> directories = new ArrayDeque<>(List.of(start.ref()));
    boolean keepGoing = true;
    for (InodeRef next = directories.poll(); next != null; next = directories.poll()) {
      try (InodeRef ref = next) {
        keepGoing =
            keepGoing
                && !cancelled.getAsBoolean()
                && (!descendInto.test(ref.inode())
                    || list(ref.inode(), caller, onError, visitor, directories));
      } catch (ErrnoException e) {
        onError.accept(next.inode().path(), e.getMessage());
      }
    }
  }

  private boolean list(
      Inode inode,
      Credentials caller,
      BiConsumer<BytePath, String> onError,
      Visitor visitor,
      Queue<InodeRef> directories)
      throws ErrnoException {
    List<BytePath> names;
    try (Descriptor directory = inode.openDirectory(caller)) {
      names = caller.call(() -> DirectoryReader.names(directory));
    }
    Map<BytePath, OriginStat> listed = namespace.listAttributes(inode, caller);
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
            enqueue(new Inode.Name(inode, name), caller, directories);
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

  private void enqueue(Inode.Name name, Credentials caller, Queue<InodeRef> directories)
      throws ErrnoException {
    try (InodeRef child = namespace.resolve(name, caller)) {
      if (child.inode().isDirectory()) {
        directories.add(child.retain());
      }
    }
  }

  /** Takes no lease: the operation on the file does that. */
  private CompletableFuture<OriginStat> statAsync(Inode.Name name, Credentials caller) {
    return Handoff.start(executor, () -> namespace.observe(name, caller));
  }
}
