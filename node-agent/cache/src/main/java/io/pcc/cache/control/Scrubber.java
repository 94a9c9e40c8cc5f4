package io.pcc.cache.control;

import static io.pcc.fuse.sys.Errno.EAGAIN;
import static io.pcc.fuse.sys.Posix.S_IFREG;

import io.pcc.cache.activity.Requester;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.copy.CleanCopies;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Disk;
import io.pcc.cache.store.Store;
import io.pcc.cache.store.Usage;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import io.pcc.time.RateLimiter;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/**
 * Verifies copies on disk, since passthrough reads are never checked. A corrupt copy is refetched:
 * by the scrub if it knows the file's path, or else at the next open.
 */
final class Scrubber {
  private static final Duration PROGRESS_INTERVAL = Duration.ofMillis(200);

  private final InodeTable inodes;
  private final Selector selector;
  private final FileVerbs verbs;
  private final CleanCopies cleanCopies;
  private final Revalidator revalidator;
  private final RateLimiter rateLimiter;
  private final Store store;
  private final Clock clock;

  Scrubber(
      InodeTable inodes,
      Selector selector,
      FileVerbs verbs,
      CleanCopies cleanCopies,
      Revalidator revalidator,
      RateLimiter rateLimiter) {
    this.inodes = inodes;
    this.selector = selector;
    this.verbs = verbs;
    this.cleanCopies = cleanCopies;
    this.revalidator = revalidator;
    this.rateLimiter = rateLimiter;
    store = cleanCopies.store();
    clock = inodes.clock();
  }

  /** Scrubs the disks whose last scrub is older than the interval. */
  void scrubDue(Duration interval, Observer observer) {
    for (Disk disk : store.usableDisks()) {
      disk.health()
          .bestEffort(
              () -> {
                if (disk.directory().scrubbedAt().plus(interval).isBefore(clock.now())) {
                  new Run(observer, 0, 0).scrubDisk(disk);
                }
              });
    }
  }

  /**
   * Reports only the corrupt files to the observer, and finally the number checked. An empty path
   * means the whole cache.
   */
  void scrub(List<BytePath> paths, Observer observer) {
    if (paths.contains(BytePath.EMPTY)) {
      Usage usage = store.usage();
      Run run =
          new Run(
              observer, usage.dataBytes() - usage.dirtyBytes(), usage.files() - usage.dirtyFiles());
      for (Disk disk : store.disks()) {
        try {
          run.scrubDisk(disk);
        } catch (ErrnoException e) {
          observer.failed(
              BytePath.EMPTY,
              "cannot scrub the cache " + disk.directory().path() + ": " + e.getMessage());
        }
      }
      run.report();
      return;
    }
    List<Target> targets = new ArrayList<>();
    for (BytePath path : paths) {
      try {
        selector.byPath(path, Verb.SCRUB, true, Credentials.ROOT, observer, targets);
      } catch (ErrnoException e) {
        observer.failed(path, e.getMessage());
      }
    }
    Run run = new Run(observer, targets.stream().mapToLong(Target::size).sum(), targets.size());
    targets.forEach(run::scrubTarget);
    run.report();
  }

  private final class Run {
    private final Observer observer;
    private final long totalBytes;
    private final long totalFiles;
    private long bytes;
    private long files;
    private long reportedAt = clock.nanoTime();

    Run(Observer observer, long totalBytes, long totalFiles) {
      this.observer = observer;
      this.totalBytes = totalBytes;
      this.totalFiles = totalFiles;
    }

    void scrubDisk(Disk disk) throws ErrnoException {
      if (!disk.isUsable()) {
        throw new ErrnoException(EAGAIN, "it has failed");
      }
      Set<FileId> corrupt = new HashSet<>();
      disk.forEachClean(
          id -> {
            try (InodeRef ref = inodes.refById(id, S_IFREG)) {
              if (isCorrupt(ref.inode())) {
                corrupt.add(id);
              }
            }
            return !observer.isCancelled();
          });
      Map<FileId, Target> targetsById = selector.byIds(corrupt, observer::isCancelled);
      for (FileId id : corrupt) {
        Target target = targetsById.get(id);
        if (target == null) {
          observer.done(
              new FileState(
                  BytePath.EMPTY,
                  id,
                  null,
                  false,
                  0,
                  0,
                  store.isPinned(id),
                  0,
                  "its next open fetches it"));
        } else {
          withInode(target, this::refetch);
        }
      }
      if (!observer.isCancelled()) {
        disk.directory().markScrubbed(clock.now());
        if (corrupt.isEmpty()) {
          disk.health().clearCorruption();
        }
      }
    }

    void scrubTarget(Target target) {
      withInode(
          target,
          (inode, path) -> {
            if (isCorrupt(inode)) {
              refetch(inode, path);
            }
          });
    }

    void report() {
      observer.progress(bytes, Math.max(bytes, totalBytes), files, Math.max(files, totalFiles));
      reportedAt = clock.nanoTime();
    }

    private void withInode(Target target, InodeAction action) {
      try (var _ = target.ref();
          InodeRef ref =
              observer.isCancelled() ? null : selector.open(target, Verb.SCRUB, Credentials.ROOT)) {
        if (ref != null) {
          action.apply(ref.inode(), target.path());
        }
      } catch (ErrnoException e) {
        observer.failed(target.path(), e.getMessage());
      }
    }

    private boolean isCorrupt(Inode inode) {
      Optional<CleanCopies.CheckResult> checkResult =
          cleanCopies.scrub(
              inode,
              length -> {
                rateLimiter.acquire(Math.max(length, Blocks.PAGE), observer::isCancelled);
                bytes += length;
                if (clock.nanoTime() - reportedAt > PROGRESS_INTERVAL.toNanos()) {
                  report();
                }
                return !observer.isCancelled();
              });
      files +=
          checkResult.filter(found -> found != CleanCopies.CheckResult.CHANGED).isPresent() ? 1 : 0;
      boolean corrupt = checkResult.equals(Optional.of(CleanCopies.CheckResult.DAMAGED));
      if (corrupt) {
        repairForReaders(inode);
      }
      return corrupt;
    }

    /**
     * Passthrough readers keep reading the copy, so the repair can't wait for the end of the scrub.
     */
    private void repairForReaders(Inode inode) {
      List<OpenFile> handles = inode.handles();
      try {
        if (!handles.isEmpty()) {
          revalidator.check(inode, handles.getFirst().opener());
        }
      } catch (ErrnoException e) {
        // The attach that follows hits the same error, and reports it.
      }
    }

    private void refetch(Inode inode, BytePath path) throws ErrnoException {
      try {
        verbs.apply(
            Verb.ATTACH,
            inode,
            new FileVerbs.Invocation(
                Credentials.ROOT, Requester.NOBODY, _ -> {}, observer::isCancelled));
      } catch (ErrnoException e) {
        throw new ErrnoException(
            e.errno(), "its copy was damaged, and can't be fetched again: " + e.getMessage());
      }
      observer.done(verbs.state(inode, path, Credentials.ROOT));
    }
  }

  private interface InodeAction {
    void apply(Inode inode, BytePath path) throws ErrnoException;
  }
}
