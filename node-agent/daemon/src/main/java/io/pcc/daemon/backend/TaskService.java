package io.pcc.daemon.backend;

import io.grpc.Status;
import io.grpc.stub.StreamObserver;
import io.pcc.cache.Cache;
import io.pcc.cache.activity.History;
import io.pcc.cache.control.Inspector;
import io.pcc.cache.fs.Conflicts;
import io.pcc.crds.rule.Subject;
import io.pcc.daemon.host.NodePaths;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.mount.EventStream;
import io.pcc.mount.Failure;
import io.pcc.mount.Messages;
import io.pcc.proto.admin.FileFacts;
import io.pcc.proto.admin.Findings;
import io.pcc.proto.admin.NodeTasksGrpc;
import io.pcc.proto.admin.OpensOfFile;
import io.pcc.proto.admin.OpensPage;
import io.pcc.proto.admin.Resolution;
import io.pcc.proto.admin.Task;
import io.pcc.proto.admin.TaskAnswer;
import io.pcc.transport.Caller;
import io.pcc.transport.Identity;
import io.pcc.transport.Outflow;
import io.pcc.transport.Tasks;
import java.time.Instant;
import java.util.Set;
import java.util.function.Supplier;
import java.util.stream.Gatherers;

/** Runs, as root, the {@code kubectl pcc} tasks that the leader forwards. The leader has authorized the user. */
public final class TaskService extends NodeTasksGrpc.NodeTasksImplBase {
  private static final int FILES_OF_PAGE = 500;

  private final Backends backends;
  private final Checkup checkup;

  public TaskService(Backends backends, NodePaths paths) {
    this.backends = backends;
    checkup = new Checkup(paths);
  }

  @Override
  public void run(Task task, StreamObserver<TaskAnswer> answers) {
    if (!Caller.current().equals(new Caller.Certified(Identity.COORDINATOR))) {
      answers.onError(
          Status.PERMISSION_DENIED.withDescription("only the operator gives tasks").asException());
      return;
    }
    Outflow<TaskAnswer> out = new Outflow<>(answers);
    if (task.hasCheckup()) {
      out.send(
          TaskAnswer.newBuilder()
              .setFindings(Findings.newBuilder().addFindings(checkup.kernel()))
              .build());
    }
    for (String name : task.getBackend().isEmpty() ? backends.names() : Set.of(task.getBackend())) {
      Supplier<TaskAnswer.Builder> answer = () -> TaskAnswer.newBuilder().setBackend(name);
      try {
        run(task, backends.mounted(name), answer, out);
      } catch (Failure | ErrnoException e) {
        // A task for all backends skips those that this node hasn't mounted.
        if (!task.getBackend().isEmpty()) {
          out.send(answer.get().setFailure(String.valueOf(e.getMessage())).build());
        }
      }
    }
    answers.onCompleted();
  }

  private void run(
      Task task, BackendMount mount, Supplier<TaskAnswer.Builder> answer, Outflow<TaskAnswer> out)
      throws Failure, ErrnoException {
    Cache cache = mount.agent().cache();
    switch (task.getKindCase()) {
      case APPLY -> {
        if (Tasks.attaches(task) && !mount.caches()) {
          throw new Failure("it serves the backend uncached; see the backend's nodeSelector");
        }
        mount
            .agent()
            .apply(
                task.getApply(),
                Credentials.ROOT,
                new EventStream<>(out, event -> answer.get().setEvent(event).build()));
      }
      case STATS -> out.send(answer.get().setStats(mount.agent().stats(true)).build());
      case INSPECT ->
          out.send(
              answer
                  .get()
                  .setFacts(
                      cache
                          .inspector()
                          .inspect(Messages.path(task.getInspect()))
                          .map(TaskService::encode)
                          .orElse(FileFacts.getDefaultInstance()))
                  .build());
      case JOB ->
          mount
              .jobs()
              .summaryOf(task.getJob())
              .ifPresent(summary -> out.send(answer.get().setJob(summary).build()));
      case HISTORY ->
          cache.activity().history().all().stream()
              .map(TaskService::encode)
              .gather(Gatherers.windowFixed(FILES_OF_PAGE))
              .forEach(
                  page ->
                      out.send(
                          answer
                              .get()
                              .setHistory(OpensPage.newBuilder().addAllFiles(page))
                              .build()));
      case CHECKUP ->
          out.send(
              answer
                  .get()
                  .setFindings(Findings.newBuilder().addAllFindings(checkup.of(mount)))
                  .build());
      case RESOLVE -> {
        cache
            .conflicts()
            .resolve(Messages.path(task.getResolve().getKeptAs()), keepOf(task.getResolve()));
        out.send(answer.get().setResolved(task.getResolve()).build());
      }
      case KIND_NOT_SET -> throw new Failure("its agent is too old for this command");
    }
  }

  private static Conflicts.Keep keepOf(Resolution resolution) throws Failure {
    return switch (resolution.getKeep()) {
      case VERSION_NODE -> Conflicts.Keep.NODE;
      case VERSION_ORIGIN -> Conflicts.Keep.ORIGIN;
      case VERSION_BOTH -> Conflicts.Keep.BOTH;
      case VERSION_UNSPECIFIED, UNRECOGNIZED ->
          throw new Failure("the request names no version to keep");
    };
  }

  private static FileFacts encode(Inspector.Facts facts) {
    FileFacts.Builder out =
        FileFacts.newBuilder()
            .setState(Messages.of(facts.state()))
            .setAgeSeconds(Subject.ageOf(facts.mtime(), Instant.now()).toSeconds())
            .setHeat(facts.heat());
    facts.projectId().ifPresent(out::setProjectId);
    return out.build();
  }

  private static OpensOfFile encode(History.FileOpens file) {
    return OpensOfFile.newBuilder()
        .setId(file.id().toString())
        .setPath(Messages.of(file.path()))
        .addAllNamespaces(file.tenants())
        .setReads(file.reads())
        .setWrites(file.writes())
        .setHandovers(file.handovers())
        .build();
  }
}
