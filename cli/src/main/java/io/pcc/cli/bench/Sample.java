package io.pcc.cli.bench;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.Entries;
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
record Sample(Optional<File> large, List<File> small) {
  static final int MIB = 1 << 20;
  static final int SMALL_FILES = 200;
  static final int SMALL_BYTES = 16 << 10;
  static final int MOST_SMALL_BYTES = 64 << 10;

  private static final int LARGE_BYTES_FOR_EACH_SMALL = MIB / 8;
  private static final int MOST_NAMES = 10_000;
  private static final Duration LONGEST_SEARCH = Duration.ofSeconds(5);
  private static final int R_OK = 4;

  record File(BytePath name, long size) {}

  /** Each round uses new names, so that no cache knows them. */
  static Sample toMake(int round, long size) {
    return new Sample(
        Optional.of(new File(BytePath.of("large-" + round), size)),
        IntStream.range(0, (int) Math.min(SMALL_FILES, size / LARGE_BYTES_FOR_EACH_SMALL))
            .mapToObj(i -> new File(BytePath.of("small-" + round + "-" + i), SMALL_BYTES))
            .toList());
  }

  /** Finds existing files that the caller may read. None is larger than {@code maxSize}, since reading part of a file can fetch all of it. */
  static Sample find(Descriptor top, long most, BooleanSupplier stopping) throws ErrnoException {
    Search search = new Search(top, most, stopping);
    search.run();
    return new Sample(search.large, List.copyOf(search.small));
  }

  List<File> all() {
    return Stream.concat(large.stream(), small.stream()).toList();
  }

  /** The same sizes with simple names, for creating in another directory. */
  Sample renamed() {
    return new Sample(
        large.map(file -> new File(BytePath.of("large"), file.size)),
        IntStream.range(0, small.size())
            .mapToObj(i -> new File(BytePath.of("small-" + i), small.get(i).size))
            .toList());
  }

  /** Breadth first, and bounded: the tree may be a bucket with millions of keys. */
  private static final class Search {
    private final Descriptor top;
    private final long most;
    private final BooleanSupplier stopping;
    private final long deadline = System.nanoTime() + LONGEST_SEARCH.toNanos();
    private final ArrayDeque<BytePath> directories = new ArrayDeque<>();
    private final List<File> small = new ArrayList<>();
    private Optional<File> large = Optional.empty();
    private int names;

    Search(Descriptor top, long most, BooleanSupplier stopping) {
      this.top = top;
      this.most = most;
      this.stopping = stopping;
    }

    void run() throws ErrnoException {
      list(BytePath.DOT);
      while (!directories.isEmpty() && goesOn()) {
        try {
          list(directories.remove());
        } catch (ErrnoException e) {
          throwUnlessClosedOrGone(e);
        }
      }
    }

    private boolean goesOn() {
      return names < MOST_NAMES && System.nanoTime() < deadline && !stopping.getAsBoolean();
    }

    private void list(BytePath directory) throws ErrnoException {
      try (DirectoryReader reader =
          new DirectoryReader(Entries.open(top, directory, O_RDONLY | O_DIRECTORY))) {
        for (var item = reader.next(); item != null && goesOn(); item = reader.next()) {
          if (!item.name().isDots()) {
            names++;
            consider(directory.equals(BytePath.DOT) ? item.name() : directory.resolve(item.name()));
          }
        }
      }
    }

    private void consider(BytePath name) throws ErrnoException {
      try (Descriptor file = Entries.open(top, name, Posix.O_PATH)) {
        Stat stat = file.stat();
        long size = stat.size();
        if (stat.isDirectory()) {
          directories.add(name);
        } else if (stat.isRegular() && size > 0 && size <= most) {
          Metadata.checkAccess(file, R_OK);
          if (size <= MOST_SMALL_BYTES && small.size() < SMALL_FILES) {
            small.add(new File(name, size));
          } else if (size >= MIB && size > large.map(File::size).orElse(0L)) {
            large = Optional.of(new File(name, size));
          }
        }
      } catch (ErrnoException e) {
        throwUnlessClosedOrGone(e);
      }
    }

    private static void throwUnlessClosedOrGone(ErrnoException e) throws ErrnoException {
      if (!e.is(EACCES, EPERM, ENOENT)) {
        throw e;
      }
    }
  }
}
