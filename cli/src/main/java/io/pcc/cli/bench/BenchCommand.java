package io.pcc.cli.bench;

import static io.pcc.cli.bench.Sample.MIB;
import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Errno.EROFS;

import io.pcc.cli.bench.Sample.File;
import io.pcc.cli.bench.Subject.Kind;
import io.pcc.cli.client.AgentClient;
import io.pcc.cli.client.MountedPath;
import io.pcc.cli.show.Output;
import io.pcc.cli.verbs.Converters;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Quantities;
import io.pcc.crds.Units;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.mount.Failure;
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
  private static final int MOST_ROUNDS = 100;

  /** Space for the small files and the cache's own records. */
  private static final long BESIDE_LARGE = 4L * MIB;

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
  public Integer call() throws Failure {
    if (rounds < 1 || rounds > MOST_ROUNDS) {
      throw new InvalidInputException("--rounds must be from 1 to " + MOST_ROUNDS);
    }
    try (AgentClient agent = new AgentClient(MountedPath.of(path).mount())) {
      Stats before = agent.stats();
      if (before.getOriginSilent()) {
        throw new Failure(path + ": its origin doesn't answer");
      }
      if (!before.getPassthrough()) {
        report.note(
            "Passthrough is off: the agent serves all I/O, and reads its copies through the page"
                + " cache.");
      }
      Timed timed;
      try (Scratch scratch = new Scratch()) {
        timed = run(agent, new Baselines(before, scratch, report));
      } catch (IOException e) {
        throw new Failure(path + ": " + Failure.explain(e));
      }
      long evicted = evictions(agent.stats()) - evictions(before);
      if (evicted > 0) {
        report.note("The cache made " + Units.count(evicted, "eviction") + " during the run.");
      }
      print(before, timed);
    }
    return 0;
  }

  /** A run's files, and whether the run created them. */
  private record Timed(BytePath directory, Sample sample, boolean own) {}

  private Timed run(AgentClient agent, Baselines baselines) throws IOException, Failure {
    Scratch scratch = baselines.scratch();
    Subject given = scratch.enter(Kind.MOUNT, path);
    Optional<Subject> bare = baselines.disk(disk);
    Subject top;
    try {
      top = scratch.make(given, Scratch.freshName());
    } catch (ErrnoException e) {
      if (!e.is(EROFS, EACCES, EPERM)) {
        throw e;
      }
      report.note("Nothing can be written here (" + e.getMessage() + "), so only reads are timed.");
      return onFoundFiles(agent, baselines, given, bare);
    }
    long large = sizeThatFits(baselines.stats());
    Subject mount = scratch.make(top, BytePath.of("mount"));
    Optional<Subject> origin = baselines.origin(top, Optional.of(BytePath.of("origin")));
    Optional<Subject> behindMount =
        origin.isEmpty() ? origin : baselines.origin(mount, Optional.empty());
    roundsOn(mount, bare, origin, new Copies(agent, mount), scratch)
        .onOwnFiles(rounds, large, behindMount);
    return new Timed(given.path(), Sample.toMake(0, large), true);
  }

  private Timed onFoundFiles(
      AgentClient agent, Baselines baselines, Subject mount, Optional<Subject> bare)
      throws IOException, Failure {
    long most = Objects.requireNonNullElse(size, DEFAULT_SIZE);
    Copies copies = new Copies(agent, mount);
    Sample all = Sample.find(mount.directory(), most, baselines.scratch()::isStopping);
    baselines.scratch().goOn();
    // Skip dirty files, since the origin has a different version of them.
    List<File> dirty = copies.those(all.all(), FileState::getDirty);
    Sample found =
        new Sample(
            all.large().filter(file -> !dirty.contains(file)),
            all.small().stream().filter(file -> !dirty.contains(file)).toList());
    if (found.all().isEmpty()) {
      throw new Failure(
          path
              + ": nothing can be written here, and no file to read was found; name another"
              + " directory, or a --size over "
              + Units.bytes(most));
    }
    if (found.large().isEmpty()) {
      report.note("No file of 1 MiB to " + Units.bytes(most) + " was found; see --size.");
    }
    if (found.small().isEmpty()) {
      report.note("No file of up to " + Units.bytes(Sample.MOST_SMALL_BYTES) + " was found.");
    }
    List<File> missing = copies.those(found.all(), state -> !Copies.isComplete(state));
    requireRoom(missing.stream().mapToLong(File::size).sum(), baselines.stats());
    roundsOn(mount, bare, baselines.origin(mount, Optional.empty()), copies, baselines.scratch())
        .onFoundFiles(rounds, found);
    return new Timed(mount.path(), found, false);
  }

  private Rounds roundsOn(
      Subject mount,
      Optional<Subject> bare,
      Optional<Subject> origin,
      Copies copies,
      Scratch scratch) {
    List<Subject> subjects =
        Stream.of(Optional.of(mount), bare, origin).flatMap(Optional::stream).toList();
    output.line("Timing " + path + " in " + Units.count(rounds, "round") + ", with one thread.");
    return new Rounds(subjects, copies, new Workloads(scratch, report), report);
  }

  private long sizeThatFits(Stats stats) throws Failure {
    long spare = (Room.of(stats) - BESIDE_LARGE) / MIB * MIB;
    long chosen = size != null ? size : evict ? DEFAULT_SIZE : Math.clamp(spare, MIB, DEFAULT_SIZE);
    requireRoom(Math.min(chosen, Long.MAX_VALUE - BESIDE_LARGE) + BESIDE_LARGE, stats);
    return chosen;
  }

  private void requireRoom(long needed, Stats stats) throws Failure {
    long room = Room.of(stats);
    if (needed > room && !evict) {
      throw new Failure(
          path
              + ": the run needs "
              + Units.bytes(needed)
              + " of the cache, which has room for "
              + Units.bytes(room)
              + "; give a smaller --size, or --evict");
    }
  }

  private static long evictions(Stats stats) {
    return stats.getCountersOrDefault("evictions", 0)
        + stats.getCountersOrDefault("partialEvictions", 0);
  }

  private void print(Stats stats, Timed timed) {
    long large = timed.sample.large().map(File::size).orElse(0L);
    int small = timed.sample.small().size();
    output.json(
        Output.object(
            "directory",
            timed.directory,
            "passthrough",
            stats.getPassthrough(),
            "ownFiles",
            timed.own,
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
    report.notes().forEach(note -> output.line(note, Output.Tone.WARNING));
  }

  static final class Size implements ITypeConverter<Long> {
    @Override
    public Long convert(String text) throws Exception {
      return Converters.of(Quantities::cacheSize).convert(text);
    }
  }
}
