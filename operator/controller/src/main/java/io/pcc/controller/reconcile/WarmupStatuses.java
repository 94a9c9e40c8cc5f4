package io.pcc.controller.reconcile;

import static java.util.stream.Collectors.groupingBy;

import io.fabric8.kubernetes.client.KubernetesClientException;
import io.pcc.controller.plan.Fleet;
import io.pcc.controller.plan.Post;
import io.pcc.controller.spec.Obstacle;
import io.pcc.controller.spec.WarmupBook;
import io.pcc.controller.view.Resources;
import io.pcc.crds.Units;
import io.pcc.crds.api.CacheWarmup;
import io.pcc.crds.api.CacheWarmupStatus;
import io.pcc.crds.api.StatusCondition;
import io.pcc.proto.fleet.WarmupReport;
import java.lang.System.Logger.Level;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import java.util.TreeMap;

/** Reports each CacheWarmup's progress on its nodes. The dispatcher sends the warm-ups. */
public record WarmupStatuses(Fleet fleet, StatusWriter writer) {
  private static final System.Logger LOG = System.getLogger(WarmupStatuses.class.getName());

  public void reviewAll() {
    fleet.resources().warmups().stream()
        .collect(groupingBy(warmup -> warmup.getSpec().backend()))
        .forEach(this::review);
  }

  private void review(String backend, List<CacheWarmup> warmups) {
    if (fleet.resources().backend(backend).isEmpty()) {
      warmups.forEach(
          warmup -> write(warmup, List.of(), Verdict.fault(Obstacle.unknownBackend(backend))));
    }
    fleet
        .resources()
        .backend(backend)
        .flatMap(fleet.plans()::of)
        .ifPresent(
            plan -> {
              WarmupBook book =
                  WarmupBook.of(backend, plan.settings().getAllowedNamespacesList(), warmups);
              List<Post> posts = fleet.postsOf(backend, plan);
              for (WarmupBook.Entry entry : book.accepted()) {
                List<CacheWarmupStatus.NodeProgress> nodes =
                    posts.stream()
                        .filter(
                            post ->
                                (post.isDue() || entry.warm().containsKey(post.node()))
                                    && fleet
                                        .nodes()
                                        .named(post.node())
                                        .filter(plan::caches)
                                        .filter(entry::chooses)
                                        .isPresent())
                        .map(post -> progressOf(entry, post))
                        .toList();
                write(entry.warmup(), nodes, verdictOf(nodes));
              }
              for (CacheWarmup warmup : warmups) {
                Obstacle rejection = book.rejected().get(Resources.revisionOf(warmup));
                if (rejection != null) {
                  write(
                      warmup,
                      List.copyOf(new TreeMap<>(WarmupBook.warmNodes(warmup)).values()),
                      Verdict.fault(rejection));
                }
              }
            });
  }

  private static CacheWarmupStatus.NodeProgress progressOf(WarmupBook.Entry entry, Post post) {
    CacheWarmupStatus.NodeProgress warm = entry.warm().get(post.node());
    if (warm != null) {
      return warm;
    }
    WarmupReport report =
        Optional.ofNullable(post.report()).stream()
            .flatMap(all -> all.getWarmupsList().stream())
            .filter(each -> each.getRevision().equals(entry.order().getRevision()))
            .findFirst()
            .orElse(WarmupReport.newBuilder().setMessage(post.message()).build());
    String state =
        switch (report.getState()) {
          case STATE_WARMING -> "Warming";
          case STATE_WARM -> WarmupBook.WARM;
          case STATE_FAILED -> "Failed";
          case STATE_PENDING, UNRECOGNIZED -> "Pending";
        };
    return new CacheWarmupStatus.NodeProgress(
        post.node(),
        state,
        StatusWriter.shortened(report.getMessage()),
        report.getDoneBytes(),
        report.getTotalBytes(),
        report.getDoneFiles(),
        report.getTotalFiles());
  }

  private static Verdict verdictOf(List<CacheWarmupStatus.NodeProgress> nodes) {
    if (nodes.isEmpty()) {
      return Verdict.pending("NoNodes", "no node that is chosen, and is up, caches the backend");
    }
    long left = nodes.size() - warm(nodes);
    return nodes.stream()
        .filter(node -> node.state().equals("Failed"))
        .findFirst()
        .map(
            node ->
                Verdict.fault(
                    new Obstacle("NodeFailed", "node " + node.name() + ": " + node.message())))
        .orElse(
            left == 0
                ? Verdict.ready("Warm", "the files are on " + Units.count(nodes.size(), "node"))
                : Verdict.pending("Warming", "it waits for " + Units.count(left, "node")));
  }

  private static long warm(List<CacheWarmupStatus.NodeProgress> nodes) {
    return nodes.stream().filter(node -> node.state().equals(WarmupBook.WARM)).count();
  }

  private static double shareDone(CacheWarmupStatus.NodeProgress node) {
    return node.state().equals(WarmupBook.WARM)
        ? 1
        : Math.min(0.99, node.doneBytes() / Math.max(1.0, (double) node.totalBytes()));
  }

  private void write(
      CacheWarmup warmup, List<CacheWarmupStatus.NodeProgress> nodes, Verdict verdict) {
    CacheWarmupStatus before = warmup.getStatus();
    List<StatusCondition> conditions = before == null ? List.of() : before.conditions();
    long generation = warmup.getMetadata().getGeneration();
    CacheWarmupStatus status =
        new CacheWarmupStatus(
            generation,
            verdict.after(conditions, generation, Instant.now()),
            warm(nodes) + "/" + nodes.size(),
            (int) (100 * nodes.stream().mapToDouble(WarmupStatuses::shareDone).average().orElse(0))
                + "%",
            nodes);
    try {
      if (!status.equals(before)) {
        writer.write(warmup, status, conditions, verdict);
      }
    } catch (KubernetesClientException e) {
      LOG.log(
          Level.WARNING,
          "cannot write the status of CacheWarmup "
              + warmup.getMetadata().getName()
              + ": "
              + e.getMessage());
    }
  }
}
