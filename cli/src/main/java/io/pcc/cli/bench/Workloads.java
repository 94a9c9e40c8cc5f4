package io.pcc.cli.bench;

import static io.pcc.cli.bench.Sample.MIB;
import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_DIRECT;
import static io.pcc.fuse.sys.Posix.O_EXCL;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import io.pcc.cli.bench.Sample.File;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.PageCache;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;

/** The timed loops, each of which returns its rate per second. Commands run with only the C1 compiler, so a loop allocates no buffer, and does little besides its system calls. */
final class Workloads {
  private static final int PAGE = 4096;

  /** How long a repeatable workload runs. */
  private static final Duration SPELL = Duration.ofMillis(200);

  /** Does some I/O, and returns the number of bytes or operations. */
  private interface Step {
    long run() throws IOException;
  }

  private final Scratch scratch;
  private final Report report;
  private final SplittableRandom random = new SplittableRandom();
  private final MemorySegment noise = Arena.ofAuto().allocate(MIB, PAGE);
  private final MemorySegment buffer = Arena.ofAuto().allocate(MIB, PAGE);

  Workloads(Scratch scratch, Report report) {
    this.scratch = scratch;
    this.report = report;
    for (int at = 0; at < MIB; at += Long.BYTES) {
      noise.set(JAVA_LONG, at, random.nextLong());
    }
  }

  double write(Subject subject, File file) throws IOException {
    return once(() -> put(subject, file, true));
  }

  double create(Subject subject, List<File> files) throws IOException {
    return once(
        () -> {
          for (File file : files) {
            put(subject, file, false);
          }
          return files.size();
        });
  }

  double readOnce(Subject subject, File file) throws IOException {
    return once(() -> get(subject, file));
  }

  double readPastPageCache(Subject subject, File file) throws IOException {
    try (Descriptor in = openDirect(subject, file)) {
      return repeated(() -> drain(in, file));
    }
  }

  double readAtRandom(Subject subject, File file) throws IOException {
    MemorySegment page = buffer.asSlice(0, PAGE);
    try (Descriptor in = openDirect(subject, file)) {
      return repeated(
          () -> {
            if (in.readSome(page, random.nextLong(file.size() / PAGE) * PAGE) == 0) {
              throw shrunk(file);
            }
            return 1;
          });
    }
  }

  double readEach(Subject subject, List<File> files) throws IOException {
    return repeated(
        () -> {
          for (File file : files) {
            get(subject, file);
          }
          return files.size();
        });
  }

  /** Uses the JDK's stat, since {@link Descriptor#stat} bypasses the kernel's attribute cache. */
  double stat(Subject subject, List<File> files) throws IOException {
    List<Path> paths = new ArrayList<>();
    for (File file : files) {
      try (Descriptor found = Entries.open(subject.directory(), file.name(), O_PATH)) {
        // A String can't carry a name that isn't in the locale's encoding.
        paths.add(Path.of(found.procPath().text()).toRealPath());
      }
    }
    Step pass =
        () -> {
          for (Path path : paths) {
            var _ = Files.readAttributes(path, BasicFileAttributes.class);
          }
          return paths.size();
        };
    pass.run();
    return repeated(pass);
  }

  long put(Subject subject, File file, boolean sync) throws ErrnoException {
    try (Descriptor out =
        Entries.open(subject.directory(), file.name(), O_WRONLY | O_CREAT | O_EXCL)) {
      for (long at = 0; at < file.size(); at += MIB) {
        scratch.goOn();
        noise.set(JAVA_LONG, 0, random.nextLong()); // defeats block deduplication
        out.write(noise.asSlice(0, Math.min(MIB, file.size() - at)), at);
      }
      if (sync) {
        out.sync();
      }
    }
    return file.size();
  }

  long get(Subject subject, File file) throws ErrnoException {
    try (Descriptor in = Entries.open(subject.directory(), file.name(), O_RDONLY)) {
      return drain(in, file);
    }
  }

  void dropPages(Subject subject, File file) throws ErrnoException {
    try (Descriptor in = Entries.open(subject.directory(), file.name(), O_RDONLY)) {
      in.sync();
      PageCache.drop(in);
    }
  }

  private Descriptor openDirect(Subject subject, File file) throws ErrnoException {
    try {
      return Entries.open(subject.directory(), file.name(), O_RDONLY | O_DIRECT);
    } catch (ErrnoException e) {
      if (!e.is(EINVAL)) {
        throw e;
      }
      report.note(
          "The "
              + subject.kind().key()
              + " refuses O_DIRECT, so its warm and random reads are the page cache's.");
      return Entries.open(subject.directory(), file.name(), O_RDONLY);
    }
  }

  private long drain(Descriptor in, File file) throws ErrnoException {
    long at = 0;
    while (at < file.size()) {
      scratch.goOn();
      int count = in.readSome(buffer, at);
      if (count == 0) {
        throw shrunk(file);
      }
      at += count;
    }
    return at;
  }

  private static ErrnoException shrunk(File file) {
    return new ErrnoException(EIO, file.name() + " has shrunk");
  }

  private double once(Step step) throws IOException {
    return atLeast(0, step);
  }

  private double repeated(Step step) throws IOException {
    return atLeast(SPELL.toNanos(), step);
  }

  private double atLeast(long nanos, Step step) throws IOException {
    long count = 0;
    long start = System.nanoTime();
    long taken;
    do {
      scratch.goOn();
      count += step.run();
      taken = System.nanoTime() - start;
    } while (taken < nanos);
    return count * 1e9 / Math.max(1, taken);
  }
}
