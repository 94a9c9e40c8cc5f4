package io.pcc.cli.bench;

import io.pcc.cli.bench.BenchTarget.Kind;
import io.pcc.cli.bench.FileSet.File;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.mount.CommandException;
import io.pcc.proto.control.AttachType;
import io.pcc.proto.control.FileState;
import io.pcc.proto.control.Verb;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Function;

/**
 * Runs each workload on each target in turn, and first puts the cache into the state that the
 * workload needs.
 */
final class BenchRunner {
  /**
   * If the origin's timestamps are in whole seconds, the agent trusts no version younger than this.
   */
  private static final Duration SETTLE_TIME = Duration.ofMillis(1200);

  private static final Duration FILL_TIMEOUT = Duration.ofSeconds(2);
  private static final Duration POLL_INTERVAL = Duration.ofMillis(20);

  private interface Measurement {
    double measure(BenchTarget target) throws IOException, CommandException;
  }

  private final BenchTarget mount;
  private final List<BenchTarget> targets;
  private final BenchCache cache;
  private final Workloads workloads;
  private final Report report;

  /** The first target must be the mount. */
  BenchRunner(List<BenchTarget> targets, BenchCache cache, Workloads workloads, Report report) {
    this.mount = targets.getFirst();
    this.targets = new ArrayList<>(targets);
    this.cache = cache;
    this.workloads = workloads;
    this.report = report;
  }

  /** {@code behindMount} is the mount's directory at the origin. */
  void runOnNewFiles(int rounds, long size, Optional<BenchTarget> behindMount)
      throws IOException, CommandException {
    for (int round = 0; round < rounds; round++) {
      FileSet fileSet = FileSet.generate(round, size);
      File large = fileSet.large().orElseThrow();
      long settled = writeLarge(large) + SETTLE_TIME.toNanos();
      createSmall(fileSet.small());
      readSmall(_ -> fileSet);
      while (System.nanoTime() < settled) {
        LockSupport.parkNanos(settled - System.nanoTime());
      }
      dropOriginPages(large, behindMount);
      readCold(large);
      readLarge(_ -> fileSet);
      for (BenchTarget target : targets) {
        for (File file : fileSet.all()) {
          DirectoryOps.unlink(target.directory(), file.name());
        }
      }
      Collections.rotate(targets, 1); // so that the order of the targets varies
    }
  }

  /** Reads existing files, and then detaches those that the reads attached. */
  void runOnExistingFiles(int rounds, FileSet found) throws IOException, CommandException {
    FileSet onDisk = found.renamed();
    Function<BenchTarget, FileSet> fileSets = target -> target.kind() == Kind.DISK ? onDisk : found;
    for (BenchTarget target : targets) {
      for (File file : target.kind() == Kind.DISK ? onDisk.all() : List.<File>of()) {
        workloads.writeFile(target, file, file.size() >= FileSet.MIB);
      }
    }
    List<File> uncached = cache.filter(found.all(), BenchCache::isAbsent);
    List<File> cold = found.large().filter(uncached::contains).stream().toList();
    if (found.large().isPresent()) {
      report.note(
          cold.isEmpty()
              ? "There is no cold read, since the large file is in the cache already."
              : "No pages of your files are dropped, so a cold read may be from the page cache.");
    }
    try {
      for (int round = 0; round < rounds; round++) {
        if (!cold.isEmpty() && (round == 0 || detach(cold))) {
          readCold(cold.getFirst());
        }
        if (found.large().isPresent()) {
          readLarge(fileSets);
        }
        if (!found.small().isEmpty()) {
          readSmall(fileSets);
        }
        Collections.rotate(targets, 1);
      }
    } finally {
      if (!detach(uncached)) {
        report.note("Some files that were read stay in the cache: you may not detach them.");
      }
    }
  }

  /** Skips files that have been pinned or changed in the meantime. */
  private boolean detach(List<File> files) throws CommandException {
    List<File> cached = cache.filter(files, state -> !BenchCache.isAbsent(state));
    List<File> ours = cache.filter(cached, state -> !state.getPinned() && !state.getDirty());
    return cache.tryApply(Verb.VERB_DETACH, ours).isEmpty() && ours.size() == cached.size();
  }

  /** Returns the time by which the mount's file was restored and detached. */
  private long writeLarge(File large) throws IOException, CommandException {
    time(
        BenchWorkload.WRITE,
        targets,
        target -> {
          double rate = workloads.write(target, large);
          if (target.kind() == Kind.MOUNT) {
            noteUncachedWrites(List.of(large));
            workloads.dropPages(
                mount, large); // now, since an open after the detach could fetch the file
            cache.apply(Verb.VERB_DETACH, List.of(large));
          }
          return rate;
        });
    return System.nanoTime();
  }

  private void createSmall(List<File> small) throws IOException, CommandException {
    time(
        BenchWorkload.CREATE,
        targets,
        target -> {
          double rate = workloads.create(target, small);
          if (target.kind() == Kind.MOUNT) {
            noteUncachedWrites(small);
            // Otherwise the timer would restore them during another workload.
            cache.apply(Verb.VERB_RESTORE, cache.filter(small, FileState::getDirty));
          }
          return rate;
        });
  }

  private void noteUncachedWrites(List<File> files) throws CommandException {
    if (cache
        .filter(files, state -> state.getType() == AttachType.ATTACH_TYPE_READ_WRITE)
        .isEmpty()) {
      report.note(
          "Writes of "
              + kindOf(files)
              + " went to the origin: no rw rule caches them, or the cache had no room.");
    }
  }

  private void dropOriginPages(File large, Optional<BenchTarget> behindMount)
      throws ErrnoException {
    for (BenchTarget target : targets) {
      if (target.kind() == Kind.ORIGIN) {
        workloads.dropPages(target, large);
      }
    }
    if (behindMount.isPresent()) {
      workloads.dropPages(behindMount.get(), large);
    } else {
      report.note("The cold read may be from the page cache of the origin's client.");
    }
  }

  private void readCold(File large) throws IOException, CommandException {
    time(
        BenchWorkload.COLD_READ,
        targets.stream().filter(target -> target.kind() != Kind.DISK).toList(),
        target -> workloads.readOnce(target, large));
  }

  private void readLarge(Function<BenchTarget, FileSet> fileSets)
      throws IOException, CommandException {
    Function<BenchTarget, File> large = target -> fileSets.apply(target).large().orElseThrow();
    warm(List.of(large.apply(mount)));
    time(
        BenchWorkload.WARM_READ,
        targets,
        target -> workloads.readDirect(target, large.apply(target)));
    time(
        BenchWorkload.RANDOM_READ,
        targets,
        target -> workloads.readAtRandom(target, large.apply(target)));
  }

  private void readSmall(Function<BenchTarget, FileSet> fileSets)
      throws IOException, CommandException {
    Function<BenchTarget, List<File>> small = target -> fileSets.apply(target).small();
    warm(small.apply(mount));
    time(
        BenchWorkload.SMALL_READ,
        targets,
        target -> {
          for (File file : small.apply(target)) {
            workloads.readFile(target, file);
          }
          return workloads.readEach(target, small.apply(target));
        });
    time(BenchWorkload.STAT, targets, target -> workloads.stat(target, small.apply(target)));
  }

  /** A copy becomes complete shortly after its last read. */
  private void warm(List<File> files) throws IOException, CommandException {
    for (File file : files) {
      workloads.readFile(mount, file);
    }
    long deadline = System.nanoTime() + FILL_TIMEOUT.toNanos();
    while (!cache.allMatch(
            files, state -> BenchCache.isComplete(state) || BenchCache.isAbsent(state))
        && System.nanoTime() < deadline) {
      LockSupport.parkNanos(POLL_INTERVAL.toNanos());
    }
    if (!cache.allMatch(files, BenchCache::isComplete)) {
      report.note(
          "Warm reads of "
              + kindOf(files)
              + " reached the origin: no rule caches them, or the cache had no room.");
    }
  }

  private static String kindOf(List<File> files) {
    return files.getFirst().size() >= FileSet.MIB ? "the large file" : "the small files";
  }

  private void time(BenchWorkload workload, List<BenchTarget> timedTargets, Measurement measurement)
      throws CommandException {
    for (BenchTarget target : timedTargets) {
      try {
        report.add(workload, target.kind(), measurement.measure(target));
      } catch (IOException e) {
        throw new CommandException(
            workload.label + " in " + target.path() + ": " + CommandException.explain(e));
      }
    }
  }
}
