package io.pcc.cli;

import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.cache.Budgets;
import io.pcc.cache.Settings;
import io.pcc.cli.agent.AgentProcess;
import io.pcc.cli.agent.Monitoring;
import io.pcc.cli.agent.MountOptions;
import io.pcc.cli.show.Output;
import io.pcc.cli.verbs.Converters;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Quantities;
import io.pcc.crds.manifest.BackendSpec;
import io.pcc.crds.manifest.Manifest;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleSet;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.mount.Agent;
import io.pcc.mount.Failure;
import io.pcc.transport.Address;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.Callable;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.ITypeConverter;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "mount",
    description = "Mount ORIGIN on MOUNTPOINT, behind a cache. Returns once the mount serves.")
final class MountCommand implements Callable<Integer> {
  static final Duration RESTORE_EVERY = Duration.ofSeconds(60);
  static final Duration REVALIDATE = Duration.ofSeconds(3);
  private static final Duration RESTORE_AFTER = Duration.ofSeconds(5);

  @Parameters(index = "0", paramLabel = "ORIGIN", description = "The shared directory to cache.")
  private BytePath origin = BytePath.EMPTY;

  @Parameters(
      index = "1",
      paramLabel = "MOUNTPOINT",
      description = "An empty directory; it is made if missing.")
  private BytePath mountPoint = BytePath.EMPTY;

  @Option(
      names = "--cache",
      paramLabel = "DIR",
      description = "The cache directory, on a local disk.")
  private @Nullable BytePath cache;

  @Option(
      names = "--size",
      paramLabel = "SIZE",
      converter = Size.class,
      description = "The cache's size, such as 100Gi. Default: what its disk has free.")
  private @Nullable Long size;

  @Option(
      names = "--rule",
      paramLabel = "RULE",
      description =
          "'EXPR ro|rw|none|bypass'. May be repeated; the first match wins. Default: '* ro'.")
  private List<Rule> rules = new ArrayList<>();

  @Option(
      names = {"-f", "--file"},
      paramLabel = "FILE.yaml",
      description = "A PccBackend and CacheRules. Flags come before it.")
  private @Nullable BytePath file;

  @Option(
      names = "--restore-after",
      paramLabel = "TIME",
      description = "Restore a dirty file this long after its last close. Default: 5s.")
  private @Nullable Duration restoreAfter;

  @Option(
      names = "--restore-every",
      paramLabel = "TIME",
      description = "Restore one that stays open this often. Default: 60s.")
  private @Nullable Duration restoreEvery;

  @Option(
      names = "--revalidate",
      paramLabel = "TIME",
      description = "Show an outsider's change within this time, or never. Default: 3s.")
  private @Nullable Duration revalidate;

  @Option(
      names = "--cold-after",
      paramLabel = "TIME",
      converter = ColdAfter.class,
      description = "Detach a clean file that has gone unused this long. Default: never.")
  private @Nullable Duration coldAfter;

  @Option(
      names = "--warmup-bandwidth",
      paramLabel = "SIZE",
      converter = Bandwidth.class,
      description = "The most bytes a second for attach and pin, such as 200Mi.")
  private @Nullable Long warmupBandwidth;

  @Option(
      names = "--restore-bandwidth",
      paramLabel = "SIZE",
      converter = Bandwidth.class,
      description = "The most bytes a second for restores that nothing waits for.")
  private @Nullable Long restoreBandwidth;

  @Option(
      names = "--metrics",
      paramLabel = "HOST:PORT",
      description = "Serve Prometheus metrics there, at /metrics.")
  private @Nullable Address metrics;

  @Option(
      names = "--access-log",
      paramLabel = "FILE",
      description =
          "Add a JSON line to this file for every file that is closed; - is the agent's log.")
  private @Nullable BytePath accessLog;

  @Option(names = "--no-passthrough", description = "Have the agent serve all I/O.")
  private boolean noPassthrough;

  @Option(names = "--read-only", description = "Refuse every change.")
  private boolean readOnly;

  @Option(
      names = "--foreground",
      description =
          "Be the agent, and log to standard error. With no keeper, the mount ends with it.")
  private boolean foreground;

  @Mixin private JoinFlags join = new JoinFlags();
  @Mixin private Output output = new Output();

  @Override
  public Integer call() throws Failure, IOException {
    MountOptions options = options(file == null ? Manifest.EMPTY : read(file));
    if (foreground) {
      Agent agent = options.mount(KeeperLink.none());
      report(ProcessHandle.current().pid(), agent.mountPoint());
      agent.serve();
    } else {
      AgentProcess.Started agent = AgentProcess.start(options);
      agent.warnings().forEach(warning -> Output.complain("warning: " + warning));
      report(agent.pid(), agent.mountPoint());
    }
    return 0;
  }

  private MountOptions options(Manifest manifest) throws IOException {
    BackendSpec backend = manifest.backend();
    List<Rule> all = Stream.concat(rules.stream(), manifest.rules().stream()).toList();
    Settings settings =
        new Settings(
            first(size, backend.cacheSize()).orElse(Long.MAX_VALUE),
            all.isEmpty() ? RuleSet.DEFAULT : new RuleSet(all),
            first(restoreAfter, backend.restoreAfter()).orElse(RESTORE_AFTER),
            first(restoreEvery, backend.restoreEvery()).orElse(RESTORE_EVERY),
            first(revalidate, backend.revalidate()).orElse(REVALIDATE),
            !noPassthrough && backend.passthrough().orElse(true),
            readOnly || backend.readOnly().orElse(false),
            0,
            new Budgets(
                first(coldAfter, backend.coldAfter()).orElse(Quantities.NEVER),
                Map.of(),
                first(warmupBandwidth, backend.warmupBandwidth()).orElse(0L),
                first(restoreBandwidth, backend.restoreBandwidth()).orElse(0L)));
    BytePath directory =
        first(cache, backend.cachePath().map(BytePath::of))
            .orElseThrow(
                () -> new InvalidInputException("give the cache directory with --cache DIR"));
    if (Stream.of(origin, mountPoint, directory)
        .anyMatch(path -> path.isEmpty() || path.length() > 4095 || path.text().contains("\0"))) {
      throw new InvalidInputException(
          "the origin, the mount point and the cache must each be a path of 1 to 4095 bytes");
    }
    return new MountOptions(
        origin,
        mountPoint,
        directory,
        settings,
        join.options(backend),
        new Monitoring(
            metrics,
            first(
                    accessLog,
                    backend.accessLog().filter(wanted -> wanted).map(_ -> Monitoring.AGENTS_LOG))
                .orElse(BytePath.EMPTY)));
  }

  private static <T> Optional<T> first(@Nullable T flag, Optional<T> field) {
    return Optional.ofNullable(flag).or(() -> field);
  }

  private static Manifest read(BytePath path) throws Failure {
    try (Descriptor file = Failure.of("cannot read " + path, () -> Descriptor.open(path, O_PATH));
        InputStream in = Files.newInputStream(Path.of(file.procPath().text()))) {
      return Manifest.parse(in.readNBytes(Manifest.MAX_BYTES + 1));
    } catch (IOException e) {
      throw new Failure("cannot read " + path + ": " + Failure.explain(e));
    } catch (InvalidInputException e) {
      throw new InvalidInputException(path + ": " + e.getMessage());
    }
  }

  private void report(long pid, BytePath mounted) {
    output.line("mounted " + origin + " on " + mounted);
    output.json(Output.object("mountPoint", mounted, "pid", pid));
  }

  static final class Size implements ITypeConverter<Long> {
    @Override
    public Long convert(String text) throws Exception {
      return Converters.of(Quantities::cacheSize).convert(text);
    }
  }

  static final class Bandwidth implements ITypeConverter<Long> {
    @Override
    public Long convert(String text) throws Exception {
      return Converters.of(Quantities::bandwidth).convert(text);
    }
  }

  static final class ColdAfter implements ITypeConverter<Duration> {
    @Override
    public Duration convert(String text) throws Exception {
      return Converters.of(Quantities::coldAfter).convert(text);
    }
  }
}
