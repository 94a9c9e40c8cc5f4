package io.pcc.cache.control;

import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ENOSPC;
import static io.pcc.fuse.sys.Posix.S_IFREG;

import io.pcc.cache.activity.Job;
import io.pcc.cache.activity.Jobs;
import io.pcc.cache.activity.Requester;
import io.pcc.cache.attach.Detacher;
import io.pcc.cache.copy.Copies;
import io.pcc.cache.eviction.Evictor;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.node.Rules;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.restore.Restores;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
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
  private final Selector selector;
  private final Commands commands;
  private final NodeTable nodes;
  private final Rules rules;
  private final Store store;
  private final Copies copies;
  private final Evictor evictor;
  private final Detacher detacher;
  private final Restores restores;
  private final Jobs jobs;

  public JobFiles(
      Selector selector,
      Commands commands,
      NodeTable nodes,
      Rules rules,
      Store store,
      Copies copies,
      Evictor evictor,
      Detacher detacher,
      Restores restores,
      Jobs jobs) {
    this.selector = selector;
    this.commands = commands;
    this.nodes = nodes;
    this.rules = rules;
    this.store = store;
    this.copies = copies;
    this.evictor = evictor;
    this.detacher = detacher;
    this.restores = restores;
    this.jobs = jobs;
  }

  /**
   * Attaches the matching files, except those under a bypass rule. If they don't all fit, attaches only the first ones, since the rest would evict them.
   *
   * @throws ErrnoException if the files aren't all cached, apart from per-file failures
   */
  public void warm(
      List<PathPatterns.PathPattern> patterns,
      Credentials who,
      Requester requester,
      Observer observer)
      throws ErrnoException {
    long room = evictor.roomFor(requester.tenant());
    Map<FileId, Target> chosen = new LinkedHashMap<>();
    long needed = 0;
    for (Map.Entry<FileId, Target> file : selector.byPatterns(patterns, who, observer).entrySet()) {
      Target target = file.getValue();
      boolean wanted = !rules.uncached().bypasses(target.path().name().text(), target.path()::text);
      needed +=
          wanted ? Math.ceilDiv(Math.min(target.size(), 1L << 50), Blocks.PAGE) * Blocks.PAGE : 0;
      if (wanted && needed <= room) {
        chosen.put(file.getKey(), target);
      } else {
        target.hold().close();
      }
    }
    jobs.running(requester.job()).ifPresent(job -> chosen.keySet().forEach(job::wants));
    observer.progress(0, chosen.values().stream().mapToLong(Target::size).sum(), 0, chosen.size());
    commands.run(Verb.ATTACH, List.copyOf(chosen.values()), who, requester, observer);
    if (needed > room) {
      throw new ErrnoException(
          ENOSPC,
          "the files take " + Units.bytes(needed) + ", and there is room for " + Units.bytes(room));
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

  /** Restores the files that a job has opened or requested, and detaches those that are neither pinned nor used by another job. */
  public void free(
      List<PathPatterns.PathPattern> patterns, Credentials who, String job, Observer observer) {
    Map<FileId, Target> named = selector.byPatterns(patterns, who, observer);
    named.values().forEach(target -> target.hold().close());
    Set<FileId> files = new LinkedHashSet<>(jobs.running(job).map(Job::files).orElse(List.of()));
    files.addAll(named.keySet());
    for (FileId id : files) {
      try (Hold hold = nodes.holdById(id, S_IFREG)) {
        free(hold.node(), store.isPinned(id) || jobs.isUsedByAnother(id, job), observer);
      }
    }
  }

  private void free(Node node, boolean stays, Observer observer) {
    try {
      try (var _ = node.lock()) {
        node.content().awaitReleases();
      }
      restores.restoreNow(node);
      if (!stays) {
        detacher.detach(node, false);
      }
    } catch (ErrnoException e) {
      observer.failed(node.path(), e.getMessage());
    }
  }

  private boolean hasCopy(FileId id) {
    try (Hold hold = nodes.holdById(id, S_IFREG);
        var _ = hold.node().lock()) {
      Copy copy = copies.load(hold.node());
      return copy != null && !copy.isPartial();
    }
  }
}
