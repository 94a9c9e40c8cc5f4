package io.pcc.cli.bench;

import static io.pcc.cli.bench.FileSet.MIB;
import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_DIRECT;
import static io.pcc.fuse.sys.Posix.O_EXCL;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import io.pcc.cli.bench.FileSet.File;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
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

/**
 * The timed loops, each of which returns its rate per second. Commands run with only the C1
 * compiler, so a loop allocates no buffer, and does little besides its system calls.
 */
final class Workloads {
  private static final int PAGE = 4096;

  /** How long a repeatable workload runs. */
  private static final Duration MIN_DURATION = Duration.ofMillis(200);

  /** Does some I/O, and returns the number of bytes or operations. */
  private interface Step {
    long run() throws IOException;
  }

  private final ScratchSpace scratchSpace;
  private final Report report;
  private final SplittableRandom random = new SplittableRandom();
  private final MemorySegment randomData = Arena.ofAuto().allocate(MIB, PAGE);
  private final MemorySegment buffer = Arena.ofAuto().allocate(MIB, PAGE);

  Workloads(ScratchSpace scratchSpace, Report report) {
    this.scratchSpace = scratchSpace;
    this.report = report;
    for (int offset = 0; offset < MIB; offset += Long.BYTES) {
      randomData.set(JAVA_LONG, offset, random.nextLong());
    }
  }

  double write(BenchTarget target, File file) throws IOException {
    return once(() -> writeFile(target, file, true));
  }

  double create(BenchTarget target, List<File> files) throws IOException {
    return once(
        () -> {
          for (File file : files) {
            writeFile(target, file, false);
          }
          return files.size();
        });
  }

  double readOnce(BenchTarget target, File file) throws IOException {
    return once(() -> readFile(target, file));
  }

  double readDirect(BenchTarget target, File file) throws IOException {
    try (Descriptor in = openDirect(target, file)) {
      return repeated(() -> readToEnd(in, file));
    }
  }

  double readAtRandom(BenchTarget target, File file) throws IOException {
    MemorySegment page = buffer.asSlice(0, PAGE);
    try (Descriptor in = openDirect(target, file)) {
      return repeated(
          () -> {
            if (in.readSome(page, random.nextLong(file.size() / PAGE) * PAGE) == 0) {
              throw shrunk(file);
            }
            return 1;
          });
    }
  }

  double readEach(BenchTarget target, List<File> files) throws IOException {
    return repeated(
        () -> {
          for (File file : files) {
            readFile(target, file);
          }
          return files.size();
        });
  }

  /** Uses the JDK's stat, since {@link Descriptor#stat} bypasses the kernel's attribute cache. */
  double stat(BenchTarget target, List<File> files) throws IOException {
    List<Path> paths = new ArrayList<>();
    for (File file : files) {
      try (Descriptor found = DirectoryOps.open(target.directory(), file.name(), O_PATH)) {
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

  long writeFile(BenchTarget target, File file, boolean sync) throws ErrnoException {
    try (Descriptor out =
        DirectoryOps.open(target.directory(), file.name(), O_WRONLY | O_CREAT | O_EXCL)) {
      for (long offset = 0; offset < file.size(); offset += MIB) {
        scratchSpace.throwIfStopping();
        randomData.set(JAVA_LONG, 0, random.nextLong()); // defeats block deduplication
        out.write(randomData.asSlice(0, Math.min(MIB, file.size() - offset)), offset);
      }
      if (sync) {
        out.sync();
      }
    }
    return file.size();
  }

  long readFile(BenchTarget target, File file) throws ErrnoException {
    try (Descriptor in = DirectoryOps.open(target.directory(), file.name(), O_RDONLY)) {
      return readToEnd(in, file);
    }
  }

  void dropPages(BenchTarget target, File file) throws ErrnoException {
    try (Descriptor in = DirectoryOps.open(target.directory(), file.name(), O_RDONLY)) {
      in.sync();
      PageCache.drop(in);
    }
  }

  private Descriptor openDirect(BenchTarget target, File file) throws ErrnoException {
    try {
      return DirectoryOps.open(target.directory(), file.name(), O_RDONLY | O_DIRECT);
    } catch (ErrnoException e) {
      if (!e.is(EINVAL)) {
        throw e;
      }
      report.note(
          "The "
              + target.kind().key()
              + " refuses O_DIRECT, so its warm and random reads are the page cache's.");
      return DirectoryOps.open(target.directory(), file.name(), O_RDONLY);
    }
  }

  private long readToEnd(Descriptor in, File file) throws ErrnoException {
    long offset = 0;
    while (offset < file.size()) {
      scratchSpace.throwIfStopping();
      int count = in.readSome(buffer, offset);
      if (count == 0) {
        throw shrunk(file);
      }
      offset += count;
    }
    return offset;
  }

  private static ErrnoException shrunk(File file) {
    return new ErrnoException(EIO, file.name() + " has shrunk");
  }

  private double once(Step step) throws IOException {
    return rateOverAtLeast(0, step);
  }

  private double repeated(Step step) throws IOException {
    return rateOverAtLeast(MIN_DURATION.toNanos(), step);
  }

  private double rateOverAtLeast(long nanos, Step step) throws IOException {
    long count = 0;
    long start = System.nanoTime();
    long elapsed;
    do {
      scratchSpace.throwIfStopping();
      count += step.run();
      elapsed = System.nanoTime() - start;
    } while (elapsed < nanos);
    return count * 1e9 / Math.max(1, elapsed);
  }
}
