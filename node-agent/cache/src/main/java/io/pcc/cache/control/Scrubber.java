package io.pcc.cache.control;

import static io.pcc.fuse.sys.Errno.EAGAIN;
import static io.pcc.fuse.sys.Posix.S_IFREG;

import io.pcc.cache.activity.Requester;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.copy.Integrity;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.node.OpenFile;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Pace;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Disk;
import io.pcc.cache.store.Store;
import io.pcc.cache.store.Usage;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/** Verifies copies on disk, since passthrough reads are never checked. A corrupt copy is refetched: by the scrub if it knows the file's path, or else at the next open. */
public final class Scrubber {
  private static final Duration PROGRESS_EVERY = Duration.ofMillis(200);

  private final Selector selector;
  private final FileVerbs verbs;
  private final NodeTable nodes;
  private final Store store;
  private final Integrity integrity;
  private final Revalidator revalidator;
  private final Pace pace;

  public Scrubber(
      Selector selector,
      FileVerbs verbs,
      NodeTable nodes,
      Store store,
      Integrity integrity,
      Revalidator revalidator,
      Pace pace) {
    this.selector = selector;
    this.verbs = verbs;
    this.nodes = nodes;
    this.store = store;
    this.integrity = integrity;
    this.revalidator = revalidator;
    this.pace = pace;
  }

  /** Scrubs the disks whose last scrub is older than the interval. */
  public void scrubDue(Duration every, Observer observer) {
    for (Disk disk : store.usableDisks()) {
      disk.health()
          .tolerate(
              () -> {
                if (disk.directory().scrubbedAt().plus(every).isBefore(Instant.now())) {
                  new Run(observer, 0, 0).onDisk(disk);
                }
              });
    }
  }

  /** Reports only the corrupt files to the observer, and finally the number checked. An empty path means the whole cache. */
  void scrub(List<BytePath> paths, Observer observer) {
    if (paths.contains(BytePath.EMPTY)) {
      Usage usage = store.usage();
      Run run =
          new Run(
              observer, usage.dataBytes() - usage.dirtyBytes(), usage.files() - usage.dirtyFiles());
      for (Disk disk : store.disks()) {
        try {
          run.onDisk(disk);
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
    targets.forEach(run::onTarget);
    run.report();
  }

  private final class Run {
    private final Observer observer;
    private final long totalBytes;
    private final long totalFiles;
    private long bytes;
    private long files;
    private long reportedAt = System.nanoTime();

    Run(Observer observer, long totalBytes, long totalFiles) {
      this.observer = observer;
      this.totalBytes = totalBytes;
      this.totalFiles = totalFiles;
    }

    void onDisk(Disk disk) throws ErrnoException {
      if (!disk.isUsable()) {
        throw new ErrnoException(EAGAIN, "it has failed");
      }
      Set<FileId> damaged = new HashSet<>();
      disk.eachClean(
          id -> {
            try (Hold hold = nodes.holdById(id, S_IFREG)) {
              if (isDamaged(hold.node())) {
                damaged.add(id);
              }
            }
            return !observer.isCancelled();
          });
      Map<FileId, Target> named = selector.byIds(damaged, observer::isCancelled);
      for (FileId id : damaged) {
        Target target = named.get(id);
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
          with(target, this::fetchAgain);
        }
      }
      if (!observer.isCancelled()) {
        disk.directory().scrubbed();
        if (damaged.isEmpty()) {
          disk.health().reportSound();
        }
      }
    }

    void onTarget(Target target) {
      with(
          target,
          (node, path) -> {
            if (isDamaged(node)) {
              fetchAgain(node, path);
            }
          });
    }

    void report() {
      observer.progress(bytes, Math.max(bytes, totalBytes), files, Math.max(files, totalFiles));
      reportedAt = System.nanoTime();
    }

    private void with(Target target, Step step) {
      try (var _ = target.hold();
          Hold hold = observer.isCancelled() ? null : selector.open(target, Credentials.ROOT)) {
        if (hold != null) {
          step.on(hold.node(), target.path());
        }
      } catch (ErrnoException e) {
        observer.failed(target.path(), e.getMessage());
      }
    }

    private boolean isDamaged(Node node) {
      Optional<Integrity.Verdict> verdict =
          integrity.scrub(
              node,
              length -> {
                pace.take(Math.max(length, Blocks.PAGE), observer::isCancelled);
                bytes += length;
                if (System.nanoTime() - reportedAt > PROGRESS_EVERY.toNanos()) {
                  report();
                }
                return !observer.isCancelled();
              });
      files += verdict.filter(found -> found != Integrity.Verdict.CHANGED).isPresent() ? 1 : 0;
      boolean damaged = verdict.equals(Optional.of(Integrity.Verdict.DAMAGED));
      if (damaged) {
        mendForReaders(node);
      }
      return damaged;
    }

    /** Passthrough readers keep reading the copy, so the repair can't wait for the end of the scrub. */
    private void mendForReaders(Node node) {
      List<OpenFile> handles = node.handles();
      try {
        if (!handles.isEmpty()) {
          revalidator.check(node, handles.getFirst().opener());
        }
      } catch (ErrnoException e) {
        // The attach that follows hits the same error, and reports it.
      }
    }

    private void fetchAgain(Node node, BytePath path) throws ErrnoException {
      try {
        verbs.apply(
            Verb.ATTACH,
            node,
            new FileVerbs.Invocation(
                Credentials.ROOT, Requester.NOBODY, _ -> {}, observer::isCancelled));
      } catch (ErrnoException e) {
        throw new ErrnoException(
            e.errno(), "its copy was damaged, and can't be fetched again: " + e.getMessage());
      }
      observer.done(verbs.state(node, path, Credentials.ROOT));
    }
  }

  private interface Step {
    void on(Node node, BytePath path) throws ErrnoException;
  }
}
