package io.pcc.cli;

import static io.pcc.cli.Flags.first;

import io.pcc.cache.Settings;
import io.pcc.cache.lease.Sharing;
import io.pcc.cache.restore.Durability;
import io.pcc.cli.agent.AgentProcess;
import io.pcc.cli.agent.ClusterOptions;
import io.pcc.cli.agent.Monitoring;
import io.pcc.cli.agent.MountOptions;
import io.pcc.cli.agent.RemoteOptions;
import io.pcc.cli.show.Output;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Quantities;
import io.pcc.crds.TrustedDirectories;
import io.pcc.crds.api.LogLevel;
import io.pcc.crds.manifest.BackendSpec;
import io.pcc.crds.manifest.Manifest;
import io.pcc.crds.origin.OriginCodes;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleSet;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.BytePath;
import io.pcc.mount.Agent;
import io.pcc.mount.CacheSpec;
import io.pcc.mount.CommandException;
import io.pcc.objects.ObjectOrigin;
import io.pcc.transport.Address;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.Callable;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "mount",
    customSynopsis = {
      "pcc mount ORIGIN MOUNTPOINT --cache DIR [OPTIONS]",
      "       pcc mount [ORIGIN] MOUNTPOINT -f FILE.yaml [OPTIONS]"
    },
    description = "Mount ORIGIN on MOUNTPOINT, behind a cache. Returns once the mount serves.")
final class MountCommand implements Callable<Integer> {
  static final Duration RESTORE_EVERY = Duration.ofSeconds(60);
  static final Duration REVALIDATE = Duration.ofSeconds(3);
  private static final Duration RESTORE_AFTER = Duration.ofSeconds(5);

  @Parameters(
      index = "0",
      paramLabel = "ORIGIN",
      description = {
        "The shared directory to cache. Or, read-only:",
        "s3://bucket/prefix or https://host/path."
      })
  private BytePath firstPlace = BytePath.EMPTY;

  /** If the manifest names the origin, the mount point is the first argument. */
  @Parameters(
      index = "1",
      arity = "0..1",
      paramLabel = "MOUNTPOINT",
      description = "An empty directory; it is made if missing.")
  private @Nullable BytePath secondPlace;

  @Option(
      names = "--cache",
      paramLabel = "DIR",
      description = "A cache directory, on a local disk. May be repeated, for several disks.")
  private List<BytePath> caches = new ArrayList<>();

  @Option(
      names = "--require-mount",
      description = "Leave a cache directory alone if it is on the root file system.")
  private boolean requireMount;

  @Option(
      names = "--size",
      paramLabel = "SIZE",
      converter = Flags.Size.class,
      description = "The cache's size, such as 100Gi. Default: what its disks have free.")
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
      names = "--revalidate-under",
      paramLabel = "DIR=TIME",
      description =
          "The same for all under a directory, given from the origin's root. May be repeated.")
  private List<String> revalidateUnder = new ArrayList<>();

  @Mixin private BudgetFlags budgetFlags = new BudgetFlags();
  @Mixin private ReadFlags readFlags = new ReadFlags();

  @Option(
      names = "--durability",
      paramLabel = "node|origin",
      converter = Flags.DurabilityLevel.class,
      description = "Where data is once fsync has returned. Default: node.")
  private @Nullable Durability durability;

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

  @Option(
      names = "--log-level",
      paramLabel = "LEVEL",
      converter = Flags.Level.class,
      description = "error, warning, info, or debug, which traces every request. Default: info.")
  private @Nullable LogLevel logLevel;

  @Option(names = "--no-passthrough", description = "Have the agent serve all I/O.")
  private boolean noPassthrough;

  @Option(names = "--read-only", description = "Refuse every change.")
  private boolean readOnly;

  @Option(
      names = "--offline",
      description = "With --read-only: go on serving the copies while the origin doesn't answer.")
  private boolean offline;

  @Option(
      names = "--same-origin",
      paramLabel = "CODE",
      description =
          "Confirm that ORIGIN is the one that the cache or the other nodes have, with the code that a refusal gave. May be repeated.")
  private List<String> sameOrigin = new ArrayList<>();

  @Option(
      names = "--foreground",
      description =
          "Be the agent, and log to standard error. With no keeper, the mount ends with it.")
  private boolean foreground;

  @Mixin private RemoteFlags remoteFlags = new RemoteFlags();
  @Mixin private JoinFlags joinFlags = new JoinFlags();
  @Mixin private Output output = new Output();

  @Override
  public Integer call() throws CommandException, IOException {
    MountOptions options =
        options(
            file == null ? Manifest.EMPTY : Flags.read(file, Manifest.MAX_BYTES, Manifest::parse));
    if (foreground) {
      Agent agent = options.mount(KeeperLink.none());
      report(options.origin(), ProcessHandle.current().pid(), agent.mountPoint());
      agent.serve();
    } else {
      AgentProcess.Started agent = AgentProcess.start(options);
      agent.warnings().forEach(warning -> Output.printError("warning: " + warning));
      report(options.origin(), agent.pid(), agent.mountPoint());
    }
    return 0;
  }

  MountOptions options(Manifest manifest) throws CommandException, IOException {
    BackendSpec backend = manifest.backend();
    BytePath given = secondPlace != null ? firstPlace : originFromManifest(backend);
    BytePath mountPoint = secondPlace != null ? secondPlace : firstPlace;
    RemoteOptions remote = remoteFlags.options(given.text(), backend.remote());
    BytePath origin = remote == null ? given : BytePath.of(remote.check());
    Settings settings = settings(manifest, remote != null);
    List<BytePath> directories =
        caches.isEmpty() ? backend.cachePaths().stream().map(BytePath::of).toList() : caches;
    if (directories.isEmpty()) {
      throw new InvalidInputException("give the cache directory with --cache DIR");
    }
    Quantities.checkCachePathCount(directories.size());
    if (Stream.concat(Stream.of(origin, mountPoint), directories.stream())
        .anyMatch(path -> path.isEmpty() || path.length() > 4095 || path.text().contains("\0"))) {
      throw new InvalidInputException(
          "the origin, the mount point and the cache must each be a path of 1 to 4095 bytes");
    }
    ClusterOptions cluster = joinFlags.options(backend);
    checkCompatible(settings, cluster != null);
    return new MountOptions(
        origin,
        remote,
        mountPoint,
        new CacheSpec(
            directories, requireMount || backend.requireMount().orElse(false), Optional.empty()),
        settings,
        cluster,
        new Monitoring(
            metrics,
            first(
                    accessLog,
                    backend.accessLog().filter(wanted -> wanted).map(_ -> Monitoring.AGENT_LOG))
                .orElse(BytePath.EMPTY),
            first(logLevel, backend.logLevel()).orElse(LogLevel.INFO)),
        OriginCodes.check(
            Stream.concat(sameOrigin.stream(), backend.sameOrigin().stream()).toList()));
  }

  private Settings settings(Manifest manifest, boolean isRemote) {
    BackendSpec backend = manifest.backend();
    List<Rule> all = Stream.concat(rules.stream(), manifest.rules().stream()).toList();
    return new Settings(
        first(size, backend.cacheSize()).orElse(Long.MAX_VALUE),
        all.isEmpty() ? RuleSet.DEFAULT : new RuleSet(all),
        first(restoreAfter, backend.restoreAfter()).orElse(RESTORE_AFTER),
        first(restoreEvery, backend.restoreEvery()).orElse(RESTORE_EVERY),
        first(revalidate, backend.revalidate()).orElse(REVALIDATE),
        revalidateUnder(backend),
        !noPassthrough && backend.passthrough().orElse(true),
        isRemote || readOnly || backend.readOnly().orElse(false),
        first(
                durability,
                backend.syncAtOrigin().map(wanted -> wanted ? Durability.ORIGIN : Durability.NODE))
            .orElse(Durability.NODE),
        offline || backend.offline().orElse(false),
        0,
        budgetFlags.budgets(backend),
        readFlags.readSettings(backend));
  }

  /** A flag overrides the file's time for the same directory. */
  private Map<String, Duration> revalidateUnder(BackendSpec backend) {
    Map<String, Duration> times = new TreeMap<>(backend.revalidateUnder());
    times.putAll(
        TrustedDirectories.toMap(revalidateUnder.stream().map(TrustedDirectories::parse).toList()));
    return TrustedDirectories.toMap(List.copyOf(times.entrySet()));
  }

  private static void checkCompatible(Settings settings, boolean hasCoordinator) {
    if (settings.readSettings().sharing() != Sharing.NONE) {
      if (settings.offline()) {
        throw new InvalidInputException("give --peers or --offline, not both");
      }
      if (!hasCoordinator) {
        throw new InvalidInputException(
            "--peers needs --coordinator, through which the nodes find each other");
      }
    }
    if (settings.offline() && (!settings.readOnly() || hasCoordinator)) {
      throw new InvalidInputException(
          "only a read-only mount with no coordinator can serve offline");
    }
  }

  private BytePath originFromManifest(BackendSpec backend) {
    return backend
        .remote()
        .filter(_ -> !ObjectOrigin.isUrl(firstPlace.text()))
        .map(remote -> BytePath.of(remote.url()))
        .orElseThrow(
            () ->
                new InvalidInputException(
                    "give both ORIGIN and MOUNTPOINT (see 'pcc mount --help')"));
  }

  private void report(BytePath origin, long pid, BytePath mounted) {
    output.line("mounted " + origin + " on " + mounted);
    output.json(Output.object("mountPoint", mounted, "pid", pid));
  }
}
