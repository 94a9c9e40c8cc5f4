package io.pcc.controller.reconcile;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;
import static java.util.stream.Collectors.joining;

import io.pcc.controller.plan.Plan;
import io.pcc.controller.plan.Post;
import io.pcc.controller.spec.Obstacle;
import io.pcc.crds.Units;
import io.pcc.crds.api.PccBackend;
import io.pcc.crds.api.PccBackendStatus;
import io.pcc.proto.fleet.BackendReport;
import java.util.List;
import java.util.Optional;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Derives a backend's health from its nodes' reports.
 *
 * @param obstacle the problem that the reconciler itself found, if any
 */
record BackendReview(
    PccBackend backend, @Nullable Plan plan, List<Post> posts, @Nullable Obstacle obstacle) {
  private static final int NODES_NAMED = 3;

  Verdict verdict() {
    if (backend.isMarkedForDeletion()) {
      return Verdict.pending(
          "Deleting",
          obstacle != null
              ? obstacle.message()
              : waitsFor(post -> !post.hasRetired()).orElse("every node has let go of it"));
    }
    if (obstacle != null || plan == null) {
      return Verdict.fault(requireNonNull(obstacle));
    }
    if (plan.obstacle().isPresent()) {
      return Verdict.fault(plan.obstacle().get());
    }
    if (due().isEmpty()) {
      return Verdict.fault(
          new Obstacle("NoNodes", "no node that is up has an agent and can mount the origin"));
    }
    Optional<String> failed = describe(post -> post.state().equals("Failed"));
    if (failed.isPresent()) {
      return Verdict.fault(new Obstacle("NodeFailed", failed.get()));
    }
    return waitsFor(post -> post.isDue() && !post.hasTakenPlan())
        .or(
            () ->
                plan.isChangingBypass()
                    ? waitsFor(post -> !post.isReadyForBypass())
                        .or(() -> Optional.of("the bypass rules are changing"))
                    : Optional.empty())
        .map(message -> Verdict.pending("NodesPending", message))
        .orElse(Verdict.ready("Serving", "it is served by " + Units.count(due().size(), "node")));
  }

  String serving() {
    return due().stream().filter(Post::isServing).count() + "/" + due().size();
  }

  List<PccBackendStatus.NodeState> nodes() {
    return posts.stream()
        .map(
            post -> {
              BackendReport report =
                  requireNonNullElse(post.report(), BackendReport.getDefaultInstance());
              return new PccBackendStatus.NodeState(
                  post.node(),
                  post.state(),
                  StatusWriter.shortened(post.message()),
                  report.getCaching(),
                  report.getPassthrough(),
                  report.getPods(),
                  report.getCachedBytes(),
                  report.getDirtyBytes(),
                  report.getDirtyFiles());
            })
        .toList();
  }

  private List<Post> due() {
    return posts.stream().filter(Post::isDue).toList();
  }

  private Optional<String> waitsFor(Predicate<Post> late) {
    return describe(late).map(nodes -> "it waits for " + nodes);
  }

  private Optional<String> describe(Predicate<Post> chosen) {
    List<Post> found = posts.stream().filter(chosen).toList();
    return found.isEmpty()
        ? Optional.empty()
        : Optional.of(
            found.stream().limit(NODES_NAMED).map(BackendReview::line).collect(joining(", "))
                + (found.size() > NODES_NAMED
                    ? " and " + (found.size() - NODES_NAMED) + " more"
                    : ""));
  }

  private static String line(Post post) {
    long dirty = post.report() == null ? 0 : post.report().getDirtyFiles();
    String detail =
        Stream.of(post.message(), dirty == 0 ? "" : Units.count(dirty, "dirty file"))
            .filter(part -> !part.isEmpty())
            .collect(joining("; "));
    return "node "
        + post.node()
        + (detail.isEmpty() ? "" : " (" + StatusWriter.shortened(detail) + ")");
  }
}
