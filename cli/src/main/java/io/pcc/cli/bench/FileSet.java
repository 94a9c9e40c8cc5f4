package io.pcc.cli.bench;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Posix;
import io.pcc.fuse.sys.Stat;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.BooleanSupplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** The files of a round, with paths relative to a target's directory. */
record FileSet(Optional<File> large, List<File> small) {
  static final int MIB = 1 << 20;
  static final int SMALL_FILES = 200;
  static final int SMALL_BYTES = 16 << 10;
  static final int MAX_SMALL_BYTES = 64 << 10;

  private static final int LARGE_BYTES_PER_SMALL_FILE = MIB / 8;
  private static final int MAX_ENTRIES = 10_000;
  private static final Duration SEARCH_TIMEOUT = Duration.ofSeconds(5);
  private static final int R_OK = 4;

  record File(BytePath name, long size) {}

  /** Each round uses new names, so that no cache knows them. */
  static FileSet generate(int round, long size) {
    return new FileSet(
        Optional.of(new File(BytePath.of("large-" + round), size)),
        IntStream.range(0, (int) Math.min(SMALL_FILES, size / LARGE_BYTES_PER_SMALL_FILE))
            .mapToObj(i -> new File(BytePath.of("small-" + round + "-" + i), SMALL_BYTES))
            .toList());
  }

  /**
   * Finds existing files that the caller may read. None is larger than {@code maxSize}, since
   * reading part of a file can fetch all of it.
   */
  static FileSet find(Descriptor root, long maxSize, BooleanSupplier stopping)
      throws ErrnoException {
    Search search = new Search(root, maxSize, stopping);
    search.run();
    return new FileSet(search.large, List.copyOf(search.small));
  }

  List<File> all() {
    return Stream.concat(large.stream(), small.stream()).toList();
  }

  /** The same sizes with simple names, for creating in another directory. */
  FileSet renamed() {
    return new FileSet(
        large.map(file -> new File(BytePath.of("large"), file.size)),
        IntStream.range(0, small.size())
            .mapToObj(i -> new File(BytePath.of("small-" + i), small.get(i).size))
            .toList());
  }

  /** Breadth first, and bounded: the tree may be a bucket with millions of keys. */
  private static final class Search {
    private final Descriptor root;
    private final long maxSize;
    private final BooleanSupplier stopping;
    private final long deadline = System.nanoTime() + SEARCH_TIMEOUT.toNanos();
    private final ArrayDeque<BytePath> directories = new ArrayDeque<>();
    private final List<File> small = new ArrayList<>();
    private Optional<File> large = Optional.empty();
    private int entryCount;

    Search(Descriptor root, long maxSize, BooleanSupplier stopping) {
      this.root = root;
      this.maxSize = maxSize;
      this.stopping = stopping;
    }

    void run() throws ErrnoException {
      list(BytePath.DOT);
      while (!directories.isEmpty() && shouldContinue()) {
        try {
          list(directories.remove());
        } catch (ErrnoException e) {
          throwUnlessDeniedOrMissing(e);
        }
      }
    }

    private boolean shouldContinue() {
      return entryCount < MAX_ENTRIES && System.nanoTime() < deadline && !stopping.getAsBoolean();
    }

    private void list(BytePath directory) throws ErrnoException {
      try (DirectoryReader reader =
          new DirectoryReader(DirectoryOps.open(root, directory, O_RDONLY | O_DIRECTORY))) {
        for (var dirent = reader.next();
            dirent != null && shouldContinue();
            dirent = reader.next()) {
          if (!dirent.name().isDotOrDotDot()) {
            entryCount++;
            consider(
                directory.equals(BytePath.DOT) ? dirent.name() : directory.resolve(dirent.name()));
          }
        }
      }
    }

    private void consider(BytePath name) throws ErrnoException {
      try (Descriptor file = DirectoryOps.open(root, name, Posix.O_PATH)) {
        Stat stat = file.stat();
        long size = stat.size();
        if (stat.isDirectory()) {
          directories.add(name);
        } else if (stat.isRegular() && size > 0 && size <= maxSize) {
          Metadata.checkAccess(file, R_OK);
          if (size <= MAX_SMALL_BYTES && small.size() < SMALL_FILES) {
            small.add(new File(name, size));
          } else if (size >= MIB && size > large.map(File::size).orElse(0L)) {
            large = Optional.of(new File(name, size));
          }
        }
      } catch (ErrnoException e) {
        throwUnlessDeniedOrMissing(e);
      }
    }

    private static void throwUnlessDeniedOrMissing(ErrnoException e) throws ErrnoException {
      if (!e.is(EACCES, EPERM, ENOENT)) {
        throw e;
      }
    }
  }
}
