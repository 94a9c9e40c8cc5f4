package io.pcc.cli.bench;

import static io.pcc.cli.bench.FileSet.MIB;
import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Errno.EROFS;

import io.pcc.cli.bench.BenchTarget.Kind;
import io.pcc.cli.bench.FileSet.File;
import io.pcc.cli.client.AgentClient;
import io.pcc.cli.client.MountedPath;
import io.pcc.cli.show.Output;
import io.pcc.cli.verbs.Converters;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Quantities;
import io.pcc.crds.Units;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.mount.CommandException;
import io.pcc.proto.control.FileState;
import io.pcc.proto.control.Stats;
import java.io.IOException;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.Callable;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.ITypeConverter;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** Chooses a run's files and targets, and prints its report. */
@Command(
    name = "bench",
    sortOptions = false,
    description = "Measure a mount, beside its bare cache disk and its origin.")
public final class BenchCommand implements Callable<Integer> {
  private static final long DEFAULT_SIZE = 128L * MIB;
  private static final int MAX_ROUNDS = 100;

  /** Space for the small files and the cache's own records. */
  private static final long OVERHEAD_BYTES = 4L * MIB;

  @Parameters(paramLabel = "MOUNT", description = "A mount, or a directory within one.")
  private BytePath path = BytePath.EMPTY;

  @Option(
      names = "--size",
      paramLabel = "SIZE",
      converter = Size.class,
      description = "Of the large file. Default: 128Mi, or what the cache has room for.")
  private @Nullable Long size;

  @Option(
      names = "--rounds",
      paramLabel = "N",
      description = "How often each work is timed. Default: 3.")
  private int rounds = 3;

  @Option(
      names = "--disk",
      paramLabel = "DIR",
      description = "Where to time the bare cache disk. Default: beside the cache directory.")
  private @Nullable BytePath disk;

  @Option(names = "--evict", description = "Run even if the cache must evict copies for it.")
  private boolean evict;

  @Mixin private Output output = new Output();

  private final Report report = new Report();

  @Override
  public Integer call() throws CommandException {
    if (rounds < 1 || rounds > MAX_ROUNDS) {
      throw new InvalidInputException("--rounds must be from 1 to " + MAX_ROUNDS);
    }
    try (AgentClient agent = new AgentClient(MountedPath.of(path).mount())) {
      Stats before = agent.stats();
      if (before.getOriginSilent()) {
        throw new CommandException(path + ": its origin doesn't answer");
      }
      if (!before.getPassthrough()) {
        report.note(
            "Passthrough is off: the agent serves all I/O, and reads its copies through the page"
                + " cache.");
      }
      RunFiles runFiles;
      try (ScratchSpace scratchSpace = new ScratchSpace()) {
        runFiles = run(agent, new BaselineFinder(before, scratchSpace, report));
      } catch (IOException e) {
        throw new CommandException(path + ": " + CommandException.explain(e));
      }
      long evicted = evictions(agent.stats()) - evictions(before);
      if (evicted > 0) {
        report.note("The cache made " + Units.count(evicted, "eviction") + " during the run.");
      }
      print(before, runFiles);
    }
    return 0;
  }

  /** A run's files, and whether the run created them. */
  private record RunFiles(BytePath directory, FileSet fileSet, boolean created) {}

  private RunFiles run(AgentClient agent, BaselineFinder baselineFinder)
      throws IOException, CommandException {
    ScratchSpace scratchSpace = baselineFinder.scratchSpace();
    BenchTarget given = scratchSpace.openExisting(Kind.MOUNT, path);
    Optional<BenchTarget> bareDisk = baselineFinder.disk(disk);
    BenchTarget top;
    try {
      top = scratchSpace.create(given, ScratchSpace.randomName());
    } catch (ErrnoException e) {
      if (!e.is(EROFS, EACCES, EPERM)) {
        throw e;
      }
      report.note("Nothing can be written here (" + e.getMessage() + "), so only reads are timed.");
      return runOnExistingFiles(agent, baselineFinder, given, bareDisk);
    }
    long large = sizeThatFits(baselineFinder.stats());
    BenchTarget mount = scratchSpace.create(top, BytePath.of("mount"));
    Optional<BenchTarget> origin = baselineFinder.origin(top, Optional.of(BytePath.of("origin")));
    Optional<BenchTarget> behindMount =
        origin.isEmpty() ? origin : baselineFinder.origin(mount, Optional.empty());
    runnerFor(mount, bareDisk, origin, new BenchCache(agent, mount), scratchSpace)
        .runOnNewFiles(rounds, large, behindMount);
    return new RunFiles(given.path(), FileSet.generate(0, large), true);
  }

  private RunFiles runOnExistingFiles(
      AgentClient agent,
      BaselineFinder baselineFinder,
      BenchTarget mount,
      Optional<BenchTarget> bareDisk)
      throws IOException, CommandException {
    long maxSize = Objects.requireNonNullElse(size, DEFAULT_SIZE);
    BenchCache cache = new BenchCache(agent, mount);
    FileSet all =
        FileSet.find(mount.directory(), maxSize, baselineFinder.scratchSpace()::isStopping);
    baselineFinder.scratchSpace().throwIfStopping();
    // Skip dirty files, since the origin has a different version of them.
    List<File> dirty = cache.filter(all.all(), FileState::getDirty);
    FileSet found =
        new FileSet(
            all.large().filter(file -> !dirty.contains(file)),
            all.small().stream().filter(file -> !dirty.contains(file)).toList());
    if (found.all().isEmpty()) {
      throw new CommandException(
          path
              + ": nothing can be written here, and no file to read was found; name another"
              + " directory, or a --size over "
              + Units.bytes(maxSize));
    }
    if (found.large().isEmpty()) {
      report.note("No file of 1 MiB to " + Units.bytes(maxSize) + " was found; see --size.");
    }
    if (found.small().isEmpty()) {
      report.note("No file of up to " + Units.bytes(FileSet.MAX_SMALL_BYTES) + " was found.");
    }
    List<File> missing = cache.filter(found.all(), state -> !BenchCache.isComplete(state));
    requireSpace(missing.stream().mapToLong(File::size).sum(), baselineFinder.stats());
    runnerFor(
            mount,
            bareDisk,
            baselineFinder.origin(mount, Optional.empty()),
            cache,
            baselineFinder.scratchSpace())
        .runOnExistingFiles(rounds, found);
    return new RunFiles(mount.path(), found, false);
  }

  private BenchRunner runnerFor(
      BenchTarget mount,
      Optional<BenchTarget> bareDisk,
      Optional<BenchTarget> origin,
      BenchCache cache,
      ScratchSpace scratchSpace) {
    List<BenchTarget> targets =
        Stream.of(Optional.of(mount), bareDisk, origin).flatMap(Optional::stream).toList();
    output.line("Timing " + path + " in " + Units.count(rounds, "round") + ", with one thread.");
    return new BenchRunner(targets, cache, new Workloads(scratchSpace, report), report);
  }

  private long sizeThatFits(Stats stats) throws CommandException {
    long spare = (SpaceBudget.of(stats) - OVERHEAD_BYTES) / MIB * MIB;
    long chosen = size != null ? size : evict ? DEFAULT_SIZE : Math.clamp(spare, MIB, DEFAULT_SIZE);
    requireSpace(Math.min(chosen, Long.MAX_VALUE - OVERHEAD_BYTES) + OVERHEAD_BYTES, stats);
    return chosen;
  }

  private void requireSpace(long needed, Stats stats) throws CommandException {
    long available = SpaceBudget.of(stats);
    if (needed > available && !evict) {
      throw new CommandException(
          path
              + ": the run needs "
              + Units.bytes(needed)
              + " of the cache, which has room for "
              + Units.bytes(available)
              + "; give a smaller --size, or --evict");
    }
  }

  private static long evictions(Stats stats) {
    return stats.getCountersOrDefault("evictions", 0)
        + stats.getCountersOrDefault("partialEvictions", 0);
  }

  private void print(Stats stats, RunFiles runFiles) {
    long large = runFiles.fileSet.large().map(File::size).orElse(0L);
    int small = runFiles.fileSet.small().size();
    output.json(
        Output.object(
            "directory",
            runFiles.directory,
            "passthrough",
            stats.getPassthrough(),
            "ownFiles",
            runFiles.created,
            "size",
            large,
            "smallFiles",
            small,
            "rounds",
            rounds,
            "works",
            report.json(),
            "notes",
            report.notes()));
    output.line("");
    output.table(report.table());
    output.line("");
    if (large > 0) {
      output.line(
          "The large file has " + Units.bytes(large) + ". Its warm and random reads use O_DIRECT.");
    }
    if (small > 0) {
      output.line("The small files, " + small + " in all, are read from the page cache.");
    }
    report.notes().forEach(note -> output.line(note, Output.Style.WARNING));
  }

  static final class Size implements ITypeConverter<Long> {
    @Override
    public Long convert(String text) throws Exception {
      return Converters.of(Quantities::cacheSize).convert(text);
    }
  }
}
