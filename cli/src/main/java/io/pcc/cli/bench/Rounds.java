package io.pcc.cli.bench;

import io.pcc.cli.bench.Sample.File;
import io.pcc.cli.bench.Subject.Kind;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.mount.Failure;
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

/** Runs each workload on each target in turn, and first puts the cache into the state that the workload needs. */
final class Rounds {
  /** If the origin's timestamps are in whole seconds, the agent trusts no version younger than this. */
  private static final Duration SETTLING = Duration.ofMillis(1200);

  private static final Duration LONGEST_FILL = Duration.ofSeconds(2);
  private static final Duration POLL = Duration.ofMillis(20);

  private interface Timed {
    double on(Subject subject) throws IOException, Failure;
  }

  private final Subject mount;
  private final List<Subject> subjects;
  private final Copies copies;
  private final Workloads workloads;
  private final Report report;

  /** The first target must be the mount. */
  Rounds(List<Subject> subjects, Copies copies, Workloads workloads, Report report) {
    this.mount = subjects.getFirst();
    this.subjects = new ArrayList<>(subjects);
    this.copies = copies;
    this.workloads = workloads;
    this.report = report;
  }

  /** {@code behindMount} is the mount's directory at the origin. */
  void onOwnFiles(int rounds, long size, Optional<Subject> behindMount)
      throws IOException, Failure {
    for (int round = 0; round < rounds; round++) {
      Sample sample = Sample.toMake(round, size);
      File large = sample.large().orElseThrow();
      long settled = writeLarge(large) + SETTLING.toNanos();
      createSmall(sample.small());
      readSmall(_ -> sample);
      while (System.nanoTime() < settled) {
        LockSupport.parkNanos(settled - System.nanoTime());
      }
      dropOriginPages(large, behindMount);
      readCold(large);
      readLarge(_ -> sample);
      for (Subject subject : subjects) {
        for (File file : sample.all()) {
          Entries.unlink(subject.directory(), file.name());
        }
      }
      Collections.rotate(subjects, 1); // so that the order of the targets varies
    }
  }

  /** Reads existing files, and then detaches those that the reads attached. */
  void onFoundFiles(int rounds, Sample found) throws IOException, Failure {
    Sample onDisk = found.renamed();
    Function<Subject, Sample> samples = subject -> subject.kind() == Kind.DISK ? onDisk : found;
    for (Subject subject : subjects) {
      for (File file : subject.kind() == Kind.DISK ? onDisk.all() : List.<File>of()) {
        workloads.put(subject, file, file.size() >= Sample.MIB);
      }
    }
    List<File> brought = copies.those(found.all(), Copies::isAbsent);
    List<File> cold = found.large().filter(brought::contains).stream().toList();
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
          readLarge(samples);
        }
        if (!found.small().isEmpty()) {
          readSmall(samples);
        }
        Collections.rotate(subjects, 1);
      }
    } finally {
      if (!detach(brought)) {
        report.note("Some files that were read stay in the cache: you may not detach them.");
      }
    }
  }

  /** Skips files that have been pinned or changed in the meantime. */
  private boolean detach(List<File> files) throws Failure {
    List<File> held = copies.those(files, state -> !Copies.isAbsent(state));
    List<File> ours = copies.those(held, state -> !state.getPinned() && !state.getDirty());
    return copies.attempt(Verb.VERB_DETACH, ours).isEmpty() && ours.size() == held.size();
  }

  /** Returns the time by which the mount's file was restored and detached. */
  private long writeLarge(File large) throws IOException, Failure {
    time(
        Work.WRITE,
        subjects,
        subject -> {
          double rate = workloads.write(subject, large);
          if (subject.kind() == Kind.MOUNT) {
            noteUncachedWrites(List.of(large));
            workloads.dropPages(mount, large); // now, since an open after the detach could fetch the file
            copies.must(Verb.VERB_DETACH, List.of(large));
          }
          return rate;
        });
    return System.nanoTime();
  }

  private void createSmall(List<File> small) throws IOException, Failure {
    time(
        Work.CREATE,
        subjects,
        subject -> {
          double rate = workloads.create(subject, small);
          if (subject.kind() == Kind.MOUNT) {
            noteUncachedWrites(small);
            // Otherwise the timer would restore them during another workload.
            copies.must(Verb.VERB_RESTORE, copies.those(small, FileState::getDirty));
          }
          return rate;
        });
  }

  private void noteUncachedWrites(List<File> files) throws Failure {
    if (copies
        .those(files, state -> state.getType() == AttachType.ATTACH_TYPE_READ_WRITE)
        .isEmpty()) {
      report.note(
          "Writes of "
              + kindOf(files)
              + " went to the origin: no rw rule caches them, or the cache had no room.");
    }
  }

  private void dropOriginPages(File large, Optional<Subject> behindMount) throws ErrnoException {
    for (Subject subject : subjects) {
      if (subject.kind() == Kind.ORIGIN) {
        workloads.dropPages(subject, large);
      }
    }
    if (behindMount.isPresent()) {
      workloads.dropPages(behindMount.get(), large);
    } else {
      report.note("The cold read may be from the page cache of the origin's client.");
    }
  }

  private void readCold(File large) throws IOException, Failure {
    time(
        Work.COLD_READ,
        subjects.stream().filter(subject -> subject.kind() != Kind.DISK).toList(),
        subject -> workloads.readOnce(subject, large));
  }

  private void readLarge(Function<Subject, Sample> samples) throws IOException, Failure {
    Function<Subject, File> large = subject -> samples.apply(subject).large().orElseThrow();
    warm(List.of(large.apply(mount)));
    time(Work.WARM_READ, subjects, on -> workloads.readPastPageCache(on, large.apply(on)));
    time(Work.RANDOM_READ, subjects, on -> workloads.readAtRandom(on, large.apply(on)));
  }

  private void readSmall(Function<Subject, Sample> samples) throws IOException, Failure {
    Function<Subject, List<File>> small = subject -> samples.apply(subject).small();
    warm(small.apply(mount));
    time(
        Work.SMALL_READ,
        subjects,
        on -> {
          for (File file : small.apply(on)) {
            workloads.get(on, file);
          }
          return workloads.readEach(on, small.apply(on));
        });
    time(Work.STAT, subjects, on -> workloads.stat(on, small.apply(on)));
  }

  /** A copy becomes complete shortly after its last read. */
  private void warm(List<File> files) throws IOException, Failure {
    for (File file : files) {
      workloads.get(mount, file);
    }
    long deadline = System.nanoTime() + LONGEST_FILL.toNanos();
    while (!copies.all(files, state -> Copies.isComplete(state) || Copies.isAbsent(state))
        && System.nanoTime() < deadline) {
      LockSupport.parkNanos(POLL.toNanos());
    }
    if (!copies.all(files, Copies::isComplete)) {
      report.note(
          "Warm reads of "
              + kindOf(files)
              + " reached the origin: no rule caches them, or the cache had no room.");
    }
  }

  private static String kindOf(List<File> files) {
    return files.getFirst().size() >= Sample.MIB ? "the large file" : "the small files";
  }

  private void time(Work work, List<Subject> on, Timed timed) throws Failure {
    for (Subject subject : on) {
      try {
        report.add(work, subject.kind(), timed.on(subject));
      } catch (IOException e) {
        throw new Failure(work.label + " in " + subject.path() + ": " + Failure.explain(e));
      }
    }
  }
}
