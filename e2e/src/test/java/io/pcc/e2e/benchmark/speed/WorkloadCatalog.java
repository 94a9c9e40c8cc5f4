package io.pcc.e2e.benchmark.speed;

import static io.pcc.e2e.benchmark.speed.Subject.DISK;
import static io.pcc.e2e.benchmark.speed.Subject.LINK;
import static io.pcc.e2e.benchmark.speed.Subject.NO_PASSTHROUGH;
import static io.pcc.e2e.benchmark.speed.Subject.ORIGIN;
import static io.pcc.e2e.benchmark.speed.Subject.PCC;
import static io.pcc.e2e.benchmark.speed.Subject.RCLONE;
import static io.pcc.e2e.benchmark.speed.Subject.TRUSTED;
import static io.pcc.e2e.benchmark.speed.Subject.XCACHE;

import io.pcc.e2e.objects.rig.Site;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;

/** Every workload, with its subjects, their round counts, and its targets. */
final class WorkloadCatalog {
  /** For the disk and PCC, where a target has a small margin. */
  private static final int MANY_ROUNDS = 7;

  private static final int FEW_ROUNDS = 3;
  private static final Target AHEAD_OF_RCLONE = new Target(NO_PASSTHROUGH, RCLONE, 1);
  private static final Target NEAR_THE_DISK = Target.pcc(0.95, DISK);

  private final List<Workload> workloads = new ArrayList<>();
  private final Fixtures fixtures;
  private final BlockWorkloads blocks;
  private final SmallFileWorkloads small;
  private final NetworkWorkloads link;
  private final JobWorkloads jobWorkloads;

  private WorkloadCatalog(Fixtures fixtures) {
    Fio fio = new Fio();
    this.fixtures = fixtures;
    blocks = new BlockWorkloads(fixtures, fio);
    small = new SmallFileWorkloads(fixtures);
    link = new NetworkWorkloads(fixtures, fio);
    jobWorkloads = new JobWorkloads(fixtures, fio);
  }

  /** Nothing is started until a workload is prepared. */
  static List<Workload> workloads(Fixtures fixtures) {
    WorkloadCatalog catalog = new WorkloadCatalog(fixtures);
    catalog.reads();
    catalog.writes();
    catalog.pageCache();
    catalog.smallFiles();
    catalog.tools();
    catalog.network();
    catalog.unmatched();
    catalog.web();
    catalog.jobs();
    return List.copyOf(catalog.workloads);
  }

  private void reads() {
    read("64k", 1, manyRounds(NO_PASSTHROUGH, RCLONE));
    read("64k", 8, manyRounds());
    Map<Subject, Integer> withTheOrigin = manyRounds(NO_PASSTHROUGH, RCLONE);
    withTheOrigin.put(ORIGIN, 1);
    read("4m", 1, withTheOrigin);
    read("4m", 8, manyRounds(NO_PASSTHROUGH, RCLONE));
    for (int threads : List.of(1, 8)) {
      String title = "Random 4 KiB reads from the disk" + threads(threads);
      add(
          new Row("random-" + threads, title, Unit.CALLS, DISK, NEAR_THE_DISK, AHEAD_OF_RCLONE),
          threads == 1
              ? manyRounds(ORIGIN, NO_PASSTHROUGH, RCLONE)
              : manyRounds(NO_PASSTHROUGH, RCLONE),
          blocks.randomRead(threads));
    }
    for (int threads : List.of(1, 8)) {
      String title = "Sequential read by `mmap`" + threads(threads);
      add(
          new Row("mmap-" + threads, title, Unit.MEBIBYTES, DISK, NEAR_THE_DISK),
          threads == 1 ? manyRounds(RCLONE) : manyRounds(),
          blocks.mappedRead(threads));
    }
  }

  private void read(String block, int threads, Map<Subject, Integer> rounds) {
    String title = "Sequential read, " + size(block) + threads(threads);
    List<Target> targets =
        rounds.containsKey(RCLONE)
            ? List.of(NEAR_THE_DISK, AHEAD_OF_RCLONE)
            : List.of(NEAR_THE_DISK);
    add(
        new Row("read-" + block + "-" + threads, title, Unit.MEBIBYTES, DISK, targets),
        rounds,
        blocks.sequentialRead(block, threads));
  }

  private void writes() {
    for (String block : List.of("64k", "4m")) {
      for (int threads : List.of(1, 8)) {
        String title = "Write and `fsync`, " + size(block) + threads(threads);
        add(
            new Row("write-" + block + "-" + threads, title, Unit.MEBIBYTES, DISK, NEAR_THE_DISK),
            block.equals("4m") && threads == 1
                ? manyRounds(ORIGIN, NO_PASSTHROUGH, RCLONE)
                : manyRounds(),
            blocks.write(fixtures::storage, block, threads));
      }
    }
  }

  private void pageCache() {
    Target target = Target.pcc(0.85, DISK);
    add(
        new Row("cached-read", "Random 4 KiB reads in the page cache", Unit.CALLS, DISK, target),
        manyRounds(NO_PASSTHROUGH, RCLONE),
        blocks.cachedRead());
    add(
        new Row("cached-write", "Random 4 KiB writes in the page cache", Unit.CALLS, DISK, target),
        manyRounds(NO_PASSTHROUGH, RCLONE),
        blocks.cachedWrite());
  }

  private void smallFiles() {
    rescan(
        SmallFileWorkloads.Scan.CAT,
        manyRounds(ORIGIN, TRUSTED, NO_PASSTHROUGH, RCLONE),
        DISK,
        Target.pcc(0.4, DISK),
        Target.pcc(10, RCLONE));
    for (var scan :
        List.of(
            SmallFileWorkloads.Scan.STAT,
            SmallFileWorkloads.Scan.LS,
            SmallFileWorkloads.Scan.FIND)) {
      rescan(scan, fewRounds(DISK, ORIGIN, PCC, TRUSTED, RCLONE), ORIGIN, Target.pcc(3, ORIGIN));
    }
    add(
        new Row("create", "Creating 16 KiB files", Unit.FILES, ORIGIN, Target.pcc(1.5, ORIGIN)),
        fewRounds(DISK, ORIGIN, PCC, RCLONE),
        small.create(fixtures::storage));
    List<Row> rows =
        List.of(
            new Row(
                "tree-tar",
                "`tar -x` of 16 KiB files",
                Unit.FILES,
                ORIGIN,
                Target.pcc(1.2, ORIGIN)),
            new Row(
                "tree-ls",
                "`ls -lR` of what another node wrote",
                Unit.FILES,
                ORIGIN,
                Target.pcc(0.5, ORIGIN)),
            new Row(
                "tree-rm",
                "`rm -rf` of what another node listed",
                Unit.FILES,
                ORIGIN,
                Target.pcc(0.7, ORIGIN)));
    workloads.add(
        new Workload(
            "tree",
            rows,
            fewRounds(ORIGIN, PCC),
            Workload.Order.INTERLEAVED_AFTER_WARM_UP,
            small.tree()));
  }

  private void tools() {
    ToolWorkloads tools = new ToolWorkloads(fixtures);
    Target target = new Target(TRUSTED, ORIGIN, 5);
    Map<Subject, Integer> rounds = fewRounds(DISK, ORIGIN, PCC, TRUSTED);
    add(
        new Row("tools-git", "`git status`", Unit.SECONDS, ORIGIN, target),
        rounds,
        tools.gitStatus());
    add(
        new Row("tools-rsync", "`rsync` with nothing to do", Unit.SECONDS, ORIGIN, target),
        rounds,
        tools.rsync());
    add(
        new Row("tools-numpy", "`import numpy`", Unit.SECONDS, ORIGIN, target),
        rounds,
        tools.importNumpy());
  }

  private void rescan(
      SmallFileWorkloads.Scan scan,
      Map<Subject, Integer> rounds,
      Subject baseline,
      Target... targets) {
    String name = scan.name().toLowerCase(Locale.ROOT);
    List<Row> rows =
        List.of(
            new Row(
                name + "-paused", scan.title + ", after a pause", Unit.FILES, baseline, targets),
            new Row(
                name + "-again", scan.title + ", again at once", Unit.FILES, baseline, targets));
    workloads.add(new Workload(name, rows, rounds, Workload.Order.INTERLEAVED, small.rescan(scan)));
  }

  private void network() {
    add(
        new Row(
            "cold-large",
            "Cold read of a large file",
            Unit.MEBIBYTES,
            ORIGIN,
            Target.pcc(0.9, ORIGIN)),
        fewRounds(ORIGIN, PCC, RCLONE),
        link.readLarge(fixtures::storage));
    add(
        new Row(
            "cold-small", "Cold read of 16 KiB files", Unit.FILES, ORIGIN, Target.pcc(0.6, ORIGIN)),
        fewRounds(ORIGIN, PCC, RCLONE),
        link.readSmall(fixtures::storage));
    Target target = Target.pcc(0.9, LINK);
    add(
        new Row(
            "attach",
            "`pcc attach -r` of 16 KiB files",
            Unit.MEBIBYTES,
            ORIGIN,
            Target.pcc(0.9, ORIGIN)),
        fewRounds(LINK, ORIGIN, PCC),
        link.attach());
    add(
        new Row("restore", "`pcc restore` of large files", Unit.MEBIBYTES, LINK, target),
        fewRounds(LINK, PCC),
        link.restore());
  }

  private void unmatched() {
    Target large = Target.pcc(0.9, ORIGIN);
    Target tiny = Target.pcc(0.8, ORIGIN);
    Map<Subject, Integer> rounds = fewRounds(ORIGIN, PCC);
    add(
        new Row(
            "unmatched-read-large",
            "No rule matches: reading a large file",
            Unit.MEBIBYTES,
            ORIGIN,
            large),
        rounds,
        link.readLarge(fixtures::unmatched));
    add(
        new Row(
            "unmatched-write-large",
            "No rule matches: writing a large file",
            Unit.MEBIBYTES,
            ORIGIN,
            large),
        rounds,
        blocks.write(fixtures::unmatched, "4m", 1));
    add(
        new Row(
            "unmatched-read-small",
            "No rule matches: reading 16 KiB files",
            Unit.FILES,
            ORIGIN,
            tiny),
        rounds,
        link.readSmall(fixtures::unmatched));
    add(
        new Row(
            "unmatched-write-small",
            "No rule matches: creating 16 KiB files",
            Unit.FILES,
            ORIGIN,
            tiny),
        rounds,
        small.create(fixtures::unmatched));
  }

  private void web() {
    HttpWorkloads web = new HttpWorkloads(fixtures.scale);
    Target target = Target.pcc(0.9, LINK);
    List<Row> rows =
        List.of(
            new Row("http-cold", "Cold read over HTTP", Unit.MEBIBYTES, LINK, target),
            new Row("http-warm", "Warm read over HTTP", Unit.MEBIBYTES, LINK));
    workloads.add(
        new Workload(
            "http-cached",
            rows,
            fewRounds(LINK, PCC, RCLONE, XCACHE),
            Workload.Order.INTERLEAVED_AFTER_WARM_UP,
            web.read(Site.Kind.HTTP, "* ro", true)));
    add(
        new Row(
            "http-uncached",
            "Uncached read over HTTP, read ahead in memory",
            Unit.MEBIBYTES,
            LINK,
            target),
        fewRounds(LINK, PCC),
        web.read(Site.Kind.HTTP, "* none", false));
    add(
        new Row("s3", "Cold read from S3Proxy", Unit.MEBIBYTES, LINK, target),
        fewRounds(LINK, PCC),
        web.read(Site.Kind.S3, "* ro", false));
  }

  private void jobs() {
    List<Row> sqlite =
        List.of(
            new Row("sqlite-inserts", "SQLite: inserts in transactions", Unit.SECONDS, DISK),
            new Row("sqlite-queries", "SQLite: indexed queries", Unit.SECONDS, DISK));
    workloads.add(
        new Workload(
            "sqlite",
            sqlite,
            fewRounds(DISK, ORIGIN, PCC, RCLONE),
            Workload.Order.INTERLEAVED_AFTER_WARM_UP,
            jobWorkloads.sqlite()));
    List<Row> checkpoint =
        List.of(
            new Row(
                "checkpoint-arrived",
                "Checkpoint: until it is at the origin",
                Unit.SECONDS,
                ORIGIN),
            new Row("checkpoint-saved", "Checkpoint: until the job goes on", Unit.SECONDS, DISK),
            new Row("checkpoint-read", "Checkpoint: reading it back", Unit.SECONDS, DISK));
    // A round takes over half a minute for any subject that uses the network link.
    Map<Subject, Integer> rounds = Map.of(DISK, FEW_ROUNDS, PCC, FEW_ROUNDS, ORIGIN, 1, RCLONE, 1);
    workloads.add(
        new Workload(
            "checkpoint",
            checkpoint,
            rounds,
            Workload.Order.INTERLEAVED,
            jobWorkloads.checkpoint()));
    List<Row> epochs =
        List.of(
            new Row(
                "epochs-first",
                "Shuffled epochs, 4 readers: the first",
                Unit.FILES,
                ORIGIN,
                Target.pcc(0.9, ORIGIN)),
            new Row(
                "epochs-later",
                "Shuffled epochs, 4 readers: later ones",
                Unit.FILES,
                DISK,
                Target.pcc(1.5, ORIGIN),
                new Target(TRUSTED, DISK, 0.16)));
    workloads.add(
        new Workload(
            "epochs",
            epochs,
            fewRounds(DISK, ORIGIN, PCC, TRUSTED, RCLONE),
            Workload.Order.BACK_TO_BACK,
            jobWorkloads.epochs()));
  }

  private void add(Row row, Map<Subject, Integer> rounds, Workload.Factory factory) {
    workloads.add(new Workload(row, rounds, factory));
  }

  private static Map<Subject, Integer> manyRounds(Subject... others) {
    Map<Subject, Integer> rounds = fewRounds(others);
    rounds.putAll(Map.of(DISK, MANY_ROUNDS, PCC, MANY_ROUNDS));
    return rounds;
  }

  private static Map<Subject, Integer> fewRounds(Subject... subjects) {
    Map<Subject, Integer> rounds = new EnumMap<>(Subject.class);
    List.of(subjects).forEach(subject -> rounds.put(subject, FEW_ROUNDS));
    return rounds;
  }

  private static String size(String block) {
    return block.replace("k", " KiB").replace("m", " MiB") + " a call";
  }

  private static String threads(int threads) {
    return threads == 1 ? ", 1 thread" : ", " + threads + " threads";
  }
}
