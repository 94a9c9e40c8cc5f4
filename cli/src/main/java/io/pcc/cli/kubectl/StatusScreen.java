package io.pcc.cli.kubectl;

import static java.util.Objects.requireNonNullElse;
import static java.util.stream.Collectors.toMap;

import io.pcc.cache.report.Counter;
import io.pcc.cli.show.HitRate;
import io.pcc.cli.show.Output;
import io.pcc.crds.Units;
import io.pcc.proto.admin.BackendView;
import io.pcc.proto.admin.TaskAnswer;
import io.pcc.proto.control.Stats;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.function.LongFunction;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Prints a status as text.
 *
 * @param earlier if given, the hit rate and the traffic are measured since that status, instead of
 *     since each mount started
 */
record StatusScreen(ClusterStatus status, @Nullable ClusterStatus earlier, Output output) {
  void print() {
    if (status.backends().isEmpty()) {
      output.line("There is no PccBackend; see kubectl explain pccbackend.spec");
      return;
    }
    List<List<String>> rows = new ArrayList<>(List.of(heading()));
    for (BackendView backend : status.backends()) {
      Map<String, ClusterStatus.MountStatus> before =
          earlier == null
              ? Map.of()
              : earlier.backends().stream()
                  .filter(other -> other.getName().equals(backend.getName()))
                  .flatMap(other -> earlier.mountsOf(other).stream())
                  .collect(toMap(mount -> mount.node().getName(), mount -> mount));
      List<ClusterStatus.MountStatus> mounts = status.mountsOf(backend);
      mounts.forEach(mount -> rows.add(row(mount, before.get(mount.node().getName()))));
      if (mounts.isEmpty() && !status.filtered()) {
        rows.add(List.of(backend.getName(), "-", backend.getReason()));
      }
    }
    output.table(rows);
    if (output.isWide()) {
      printNamespaces();
    }
    List<String> problems = status.backends().stream().flatMap(this::problemsOf).toList();
    if (!problems.isEmpty()) {
      output.line("");
    }
    problems.forEach(problem -> output.line(problem, Output.Style.WARNING));
  }

  private List<String> heading() {
    List<String> heading =
        new ArrayList<>(
            List.of("BACKEND", "NODE", "STATE", "PODS", "USED", "HITS", "DIRTY", "OLDEST"));
    if (earlier != null || output.isWide()) {
      heading.addAll(List.of("FROM ORIGIN", "TO ORIGIN", "OPENS"));
    }
    if (output.isWide()) {
      heading.addAll(List.of("FILES", "PINNED", "EVICTIONS", "LEASES", "PASSTHROUGH"));
    }
    return heading;
  }

  private List<String> row(
      ClusterStatus.MountStatus mount, ClusterStatus.@Nullable MountStatus before) {
    List<String> row =
        new ArrayList<>(
            List.of(mount.backend().getName(), mount.node().getName(), mount.node().getState()));
    Stats stats = mount.stats();
    if (stats == null) {
      row.addAll(Collections.nCopies(heading().size() - row.size(), "-"));
      return row;
    }
    HitRate hits =
        earlier == null
            ? HitRate.of(stats)
            : HitRate.of(stats)
                .since(
                    HitRate.of(before == null ? stats : requireNonNullElse(before.stats(), stats)));
    row.addAll(
        List.of(
            Integer.toString(mount.node().getPods()),
            mount.node().getCaching()
                ? Units.bytes(stats.getUsedBytes()) + " of " + Units.bytes(stats.getCapacityBytes())
                : "uncached",
            hits.percent(),
            Units.bytes(stats.getDirtyBytes()),
            stats.getDirtyFiles() == 0
                ? "-"
                : Units.time(Duration.ofMillis(stats.getOldestDirtyMillis()))));
    if (earlier != null || output.isWide()) {
      row.addAll(
          List.of(
              totalOrRate(mount, before, Units::bytes, Counter.ORIGIN_READ_BYTES),
              totalOrRate(mount, before, Units::bytes, Counter.ORIGIN_WRITTEN_BYTES),
              totalOrRate(
                  mount,
                  before,
                  Long::toString,
                  Counter.HITS,
                  Counter.MISSES,
                  Counter.BYPASSES,
                  Counter.WRITE_OPENS)));
    }
    if (output.isWide()) {
      row.addAll(
          List.of(
              Long.toString(stats.getCachedFiles()),
              Units.bytes(stats.getPinnedBytes()),
              Long.toString(mount.count(Counter.EVICTIONS)),
              Long.toString(stats.getLeases()),
              stats.getPassthrough() ? "on" : "off"));
    }
    return row;
  }

  private String totalOrRate(
      ClusterStatus.MountStatus mount,
      ClusterStatus.@Nullable MountStatus before,
      LongFunction<String> unit,
      Counter... counters) {
    long now = Stream.of(counters).mapToLong(mount::count).sum();
    if (earlier == null) {
      return unit.apply(now);
    }
    long delta =
        before == null || before.stats() == null
            ? -1
            : now - Stream.of(counters).mapToLong(before::count).sum();
    return delta < 0
        ? "-"
        : unit.apply(Units.perSecond(delta, Duration.ofNanos(status.takenAt() - earlier.takenAt())))
            + "/s";
  }

  private void printNamespaces() {
    List<List<String>> rows = new ArrayList<>();
    for (TaskAnswer answer : status.nodeResults().succeeded()) {
      answer
          .getStats()
          .getTenantsList()
          .forEach(
              usage ->
                  rows.add(
                      List.of(
                          answer.getBackend(),
                          answer.getNode(),
                          usage.getTenant(),
                          Units.bytes(usage.getUsedBytes()),
                          usage.getQuotaBytes() == 0 ? "-" : Units.bytes(usage.getQuotaBytes()))));
    }
    output.nextTable(List.of("BACKEND", "NODE", "NAMESPACE", "USED", "QUOTA"), rows);
  }

  private Stream<String> problemsOf(BackendView backend) {
    return Stream.concat(
        backend.getReady()
            ? Stream.empty()
            : Stream.of(
                backend.getName()
                    + " is not ready ("
                    + backend.getReason()
                    + "): "
                    + backend.getMessage()),
        status.mountsOf(backend).stream()
            .flatMap(
                mount ->
                    mount.problems().stream()
                        .map(
                            problem ->
                                backend.getName()
                                    + " on "
                                    + mount.node().getName()
                                    + ": "
                                    + problem)));
  }
}
