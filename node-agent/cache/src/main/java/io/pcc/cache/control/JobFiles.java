package io.pcc.cache.control;

import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ENOSPC;
import static io.pcc.fuse.sys.Posix.S_IFREG;

import io.pcc.cache.activity.Job;
import io.pcc.cache.activity.JobRegistry;
import io.pcc.cache.activity.Requester;
import io.pcc.cache.attach.Attacher;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Copy;
import io.pcc.crds.Units;
import io.pcc.crds.rule.PathPatterns;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Prefetches a job's files into the cache, and detaches them when the job has ended. */
public final class JobFiles {
  private final InodeTable inodes;
  private final Selector selector;
  private final CommandRunner commandRunner;
  private final Attacher attacher;
  private final WriteBack writeBack;
  private final JobRegistry jobRegistry;

  JobFiles(
      InodeTable inodes,
      Selector selector,
      CommandRunner commandRunner,
      Attacher attacher,
      WriteBack writeBack,
      JobRegistry jobRegistry) {
    this.inodes = inodes;
    this.selector = selector;
    this.commandRunner = commandRunner;
    this.attacher = attacher;
    this.writeBack = writeBack;
    this.jobRegistry = jobRegistry;
  }

  /**
   * Attaches the matching files, except those under a bypass rule. If they don't all fit, attaches
   * only the first ones, since the rest would evict them.
   *
   * @throws ErrnoException if the files aren't all cached, apart from per-file failures
   */
  public void warm(
      List<PathPatterns.PathPattern> patterns,
      Credentials caller,
      Requester requester,
      Observer observer)
      throws ErrnoException {
    long capacity = attacher.capacityFor(requester.tenant());
    Map<FileId, Target> chosen = new LinkedHashMap<>();
    long needed = 0;
    for (Map.Entry<FileId, Target> file :
        selector.byPatterns(patterns, caller, observer).entrySet()) {
      Target target = file.getValue();
      boolean wanted =
          !inodes.rules().uncached().bypasses(target.path().name().text(), target.path()::text);
      needed +=
          wanted ? Math.ceilDiv(Math.min(target.size(), 1L << 50), Blocks.PAGE) * Blocks.PAGE : 0;
      if (wanted && needed <= capacity) {
        chosen.put(file.getKey(), target);
      } else {
        target.ref().close();
      }
    }
    jobRegistry.running(requester.job()).ifPresent(job -> chosen.keySet().forEach(job::addFile));
    observer.progress(0, chosen.values().stream().mapToLong(Target::size).sum(), 0, chosen.size());
    commandRunner.run(Verb.ATTACH, List.copyOf(chosen.values()), caller, requester, observer);
    if (needed > capacity) {
      throw new ErrnoException(
          ENOSPC,
          "the files take "
              + Units.bytes(needed)
              + ", and there is room for "
              + Units.bytes(capacity));
    }
    if (chosen.isEmpty()) {
      throw new ErrnoException(ENOENT, "no file that may be cached matches");
    }
    long absent = chosen.keySet().stream().filter(id -> !hasCopy(id)).count();
    if (absent > 0) {
      throw new ErrnoException(
          ENOSPC, Units.files(absent) + " left the cache while the others were fetched");
    }
  }

  /**
   * Restores the files that a job has opened or requested, and detaches those that are neither
   * pinned nor used by another job.
   */
  public void free(
      List<PathPatterns.PathPattern> patterns, Credentials caller, String job, Observer observer) {
    Map<FileId, Target> matched = selector.byPatterns(patterns, caller, observer);
    matched.values().forEach(target -> target.ref().close());
    Set<FileId> files =
        new LinkedHashSet<>(jobRegistry.running(job).map(Job::files).orElse(List.of()));
    files.addAll(matched.keySet());
    for (FileId id : files) {
      try (InodeRef ref = inodes.refById(id, S_IFREG)) {
        free(ref.inode(), ref.inode().isPinned() || jobRegistry.isUsedByAnother(id, job), observer);
      }
    }
  }

  private void free(Inode inode, boolean keep, Observer observer) {
    try {
      try (var _ = inode.lock()) {
        inode.fileData().awaitReleases();
      }
      writeBack.restoreNow(inode);
      if (!keep) {
        attacher.detach(inode, false);
      }
    } catch (ErrnoException e) {
      observer.failed(inode.path(), e.getMessage());
    }
  }

  private boolean hasCopy(FileId id) {
    try (InodeRef ref = inodes.refById(id, S_IFREG);
        var _ = ref.inode().lock()) {
      Copy copy = ref.inode().fileData().loadCopy();
      return copy != null && !copy.isPartial();
    }
  }
}
