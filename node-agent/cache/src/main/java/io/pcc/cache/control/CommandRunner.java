package io.pcc.cache.control;

import static io.pcc.fuse.sys.Posix.S_IFREG;

import io.pcc.cache.activity.Requester;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Store;
import io.pcc.crds.InvalidInputException;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.LongConsumer;
import java.util.stream.Stream;

/** Applies a verb to many files in parallel, and reports progress. */
public final class CommandRunner {
  private static final int THREADS = 8;

  /** Work on small files is bound by the origin's latency. */
  private static final int THREADS_FOR_SMALL_FILES = 32;

  /**
   * A thread takes up to this many small files in a row, so that the threads are in different
   * directories: a FUSE client may look up only one name of a directory at a time.
   */
  private static final int MAX_BATCH = 64;

  private static final Duration PROGRESS_INTERVAL = Duration.ofMillis(200);

  private final InodeTable inodes;
  private final Store store;
  private final Selector selector;
  private final FileVerbs verbs;
  private final Scrubber scrubber;

  CommandRunner(
      InodeTable inodes, Store store, Selector selector, FileVerbs verbs, Scrubber scrubber) {
    this.inodes = inodes;
    this.store = store;
    this.selector = selector;
    this.verbs = verbs;
    this.scrubber = scrubber;
  }

  /**
   * Paths are relative to the origin. A file's failure is reported, and doesn't stop the others.
   */
  public void apply(
      Verb verb,
      List<BytePath> paths,
      List<String> ids,
      boolean recursive,
      Credentials caller,
      Observer observer) {
    if ((verb == Verb.SCRUB || verb == Verb.FORFEIT) && (caller.uid() != 0 || !ids.isEmpty())) {
      observer.failed(
          BytePath.EMPTY,
          "only root may " + verb.name().toLowerCase(Locale.ROOT) + ", and only by path");
      return;
    }
    if (verb == Verb.SCRUB) {
      scrubber.scrub(paths, observer);
      return;
    }
    List<Target> targets = new ArrayList<>();
    for (BytePath path : paths) {
      try {
        if (verb == Verb.UNPIN && recursive && path.isEmpty() && caller.uid() == 0) {
          unpinAll();
        }
        if (verb == Verb.FORFEIT) {
          selector.lostUnder(path, recursive, targets);
        } else {
          selector.byPath(path, verb, recursive, caller, observer, targets);
        }
      } catch (ErrnoException e) {
        observer.failed(path, e.getMessage());
      }
    }
    for (String id : ids) {
      try {
        targets.add(selector.byId(id, caller, observer));
      } catch (ErrnoException e) {
        observer.failed(BytePath.EMPTY, InvalidInputException.quote(id) + ": " + e.getMessage());
      }
    }
    run(verb, targets, caller, Requester.NOBODY, observer);
  }

  /** Releases the targets' inode references. */
  void run(
      Verb verb, List<Target> targets, Credentials caller, Requester requester, Observer observer) {
    new Run(verb, targets, caller, requester, observer).execute();
  }

  /** Restores every dirty file, even one whose name is gone. Returns whether all succeeded. */
  public boolean restoreAll(Observer observer) {
    List<Target> targets = new ArrayList<>();
    selector.dirtyUnder(BytePath.EMPTY, targets);
    Run run = new Run(Verb.RESTORE, targets, Credentials.ROOT, Requester.NOBODY, observer);
    run.execute();
    return !run.failed && !observer.isCancelled();
  }

  /**
   * Also removes the pins of files that an outsider has deleted or replaced, which have no path.
   */
  private void unpinAll() throws ErrnoException {
    for (FileId id : store.pinned()) {
      try (InodeRef ref = inodes.refById(id, S_IFREG);
          var _ = ref.inode().lock()) {
        ref.inode().setPinned(false);
      }
    }
  }

  private final class Run {
    private final Verb verb;
    private final List<Target> targets;
    private final Credentials caller;
    private final Requester requester;
    private final Observer observer;
    private final AtomicInteger next = new AtomicInteger();
    private final AtomicLong doneBytes = new AtomicLong();
    private final AtomicLong doneFiles = new AtomicLong();
    private volatile boolean failed;

    Run(
        Verb verb,
        List<Target> targets,
        Credentials caller,
        Requester requester,
        Observer observer) {
      this.verb = verb;
      this.targets = targets;
      this.caller = caller;
      this.requester = requester;
      this.observer = observer;
    }

    void execute() {
      long totalBytes = targets.stream().mapToLong(Target::size).sum();
      boolean small = totalBytes <= (long) targets.size() * Blocks.SIZE;
      // A single thread reports the states in the order of the request.
      int threads =
          Math.min(
              targets.size(), verb == Verb.STATE ? 1 : small ? THREADS_FOR_SMALL_FILES : THREADS);
      int maxBatch = small ? MAX_BATCH : 1;
      List<Thread> workers =
          Stream.generate(
                  () ->
                      Thread.ofPlatform()
                          .daemon()
                          .name("command")
                          .start(() -> work(threads, maxBatch)))
              .limit(threads)
              .toList();
      try {
        for (Thread worker : workers) {
          while (!worker.join(PROGRESS_INTERVAL)) {
            notifyObserver(
                () ->
                    observer.progress(
                        doneBytes.get(), totalBytes, doneFiles.get(), targets.size()));
          }
        }
      } catch (InterruptedException e) {
        failed = true; // the workers may not have finished
        Thread.currentThread().interrupt();
      }
    }

    private void work(int threads, int maxBatch) {
      while (next.get() < targets.size()) {
        // Batches shrink towards the end, so that the threads finish together.
        int batch = Math.clamp((targets.size() - next.get()) / threads, 1, maxBatch);
        int from = next.getAndAdd(batch);
        for (int index = from; index < Math.min(from + batch, targets.size()); index++) {
          Target target = targets.get(index);
          try (var _ = target.ref()) {
            if (!observer.isCancelled()) {
              applyTo(target);
            }
          }
        }
      }
    }

    private void applyTo(Target target) {
      AtomicLong counted = new AtomicLong();
      LongConsumer progress =
          bytes -> {
            long capped = Math.min(bytes, target.size());
            doneBytes.addAndGet(capped - counted.getAndSet(capped));
          };
      try (InodeRef ref = selector.open(target, verb, caller)) {
        verbs.apply(
            verb,
            ref.inode(),
            new FileVerbs.Invocation(caller, requester, progress, observer::isCancelled));
        FileState state =
            verb == Verb.FORFEIT
                ? new FileState(target.path(), ref.inode().id(), null, false, 0, 0, false, 0, "")
                : verbs.state(ref.inode(), target.path(), caller);
        notifyObserver(() -> observer.done(state));
      } catch (ErrnoException | RuntimeException e) {
        failed = true;
        notifyObserver(
            () ->
                observer.failed(
                    target.path(),
                    e instanceof ErrnoException errno ? errno.getMessage() : e.toString()));
      }
      progress.accept(target.size());
      doneFiles.incrementAndGet();
    }

    private synchronized void notifyObserver(Runnable call) {
      call.run();
    }
  }
}
