package io.pcc.daemon.backend;

import io.grpc.Status;
import io.grpc.stub.StreamObserver;
import io.pcc.cache.Cache;
import io.pcc.cache.activity.History;
import io.pcc.cache.control.ConflictResolver;
import io.pcc.cache.control.Inspector;
import io.pcc.crds.rule.RuleContext;
import io.pcc.daemon.host.NodePaths;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.mount.CommandException;
import io.pcc.mount.ControlCodec;
import io.pcc.mount.EventStream;
import io.pcc.proto.admin.FileFacts;
import io.pcc.proto.admin.Findings;
import io.pcc.proto.admin.NodeTasksGrpc;
import io.pcc.proto.admin.OpensOfFile;
import io.pcc.proto.admin.OpensPage;
import io.pcc.proto.admin.Resolution;
import io.pcc.proto.admin.Task;
import io.pcc.proto.admin.TaskAnswer;
import io.pcc.transport.Caller;
import io.pcc.transport.FlowControlledStream;
import io.pcc.transport.Identity;
import io.pcc.transport.TaskPolicy;
import java.time.Instant;
import java.util.Set;
import java.util.function.Supplier;
import java.util.stream.Gatherers;

/**
 * Runs, as root, the {@code kubectl pcc} tasks that the leader forwards. The leader has authorized
 * the user.
 */
public final class TaskService extends NodeTasksGrpc.NodeTasksImplBase {
  private static final int PAGE_SIZE = 500;

  private final BackendRegistry backendRegistry;
  private final NodeDiagnostics nodeDiagnostics;

  public TaskService(BackendRegistry backendRegistry, NodePaths paths) {
    this.backendRegistry = backendRegistry;
    nodeDiagnostics = new NodeDiagnostics(paths);
  }

  @Override
  public void run(Task task, StreamObserver<TaskAnswer> responses) {
    if (!Caller.current().equals(new Caller.Authenticated(Identity.COORDINATOR))) {
      responses.onError(
          Status.PERMISSION_DENIED.withDescription("only the operator gives tasks").asException());
      return;
    }
    FlowControlledStream<TaskAnswer> out = new FlowControlledStream<>(responses);
    if (task.hasCheckup()) {
      out.send(
          TaskAnswer.newBuilder()
              .setFindings(Findings.newBuilder().addFindings(nodeDiagnostics.kernel()))
              .build());
    }
    for (String name :
        task.getBackend().isEmpty() ? backendRegistry.names() : Set.of(task.getBackend())) {
      Supplier<TaskAnswer.Builder> newResponse = () -> TaskAnswer.newBuilder().setBackend(name);
      try {
        run(task, backendRegistry.mounted(name), newResponse, out);
      } catch (CommandException | ErrnoException e) {
        // A task for all backends skips those that this node hasn't mounted.
        if (!task.getBackend().isEmpty()) {
          out.send(newResponse.get().setFailure(String.valueOf(e.getMessage())).build());
        }
      }
    }
    responses.onCompleted();
  }

  private void run(
      Task task,
      BackendMount mount,
      Supplier<TaskAnswer.Builder> newResponse,
      FlowControlledStream<TaskAnswer> out)
      throws CommandException, ErrnoException {
    Cache cache = mount.agent().cache();
    switch (task.getKindCase()) {
      case APPLY -> {
        if (TaskPolicy.attaches(task) && !mount.caches()) {
          throw new CommandException(
              "it serves the backend uncached; see the backend's nodeSelector");
        }
        mount
            .agent()
            .apply(
                task.getApply(),
                Credentials.ROOT,
                new EventStream<>(out, event -> newResponse.get().setEvent(event).build()));
      }
      case STATS -> out.send(newResponse.get().setStats(mount.agent().stats(true)).build());
      case INSPECT ->
          out.send(
              newResponse
                  .get()
                  .setFacts(
                      cache
                          .inspector()
                          .inspect(ControlCodec.path(task.getInspect()))
                          .map(TaskService::encode)
                          .orElse(FileFacts.getDefaultInstance()))
                  .build());
      case JOB ->
          mount
              .jobs()
              .summaryOf(task.getJob())
              .ifPresent(summary -> out.send(newResponse.get().setJob(summary).build()));
      case HISTORY ->
          cache.activity().history().all().stream()
              .map(TaskService::encode)
              .gather(Gatherers.windowFixed(PAGE_SIZE))
              .forEach(
                  page ->
                      out.send(
                          newResponse
                              .get()
                              .setHistory(OpensPage.newBuilder().addAllFiles(page))
                              .build()));
      case CHECKUP ->
          out.send(
              newResponse
                  .get()
                  .setFindings(Findings.newBuilder().addAllFindings(nodeDiagnostics.of(mount)))
                  .build());
      case RESOLVE -> {
        cache
            .conflictResolver()
            .resolve(ControlCodec.path(task.getResolve().getKeptAs()), keepOf(task.getResolve()));
        out.send(newResponse.get().setResolved(task.getResolve()).build());
      }
      case KIND_NOT_SET -> throw new CommandException("its agent is too old for this command");
    }
  }

  private static ConflictResolver.Keep keepOf(Resolution resolution) throws CommandException {
    return switch (resolution.getKeep()) {
      case VERSION_NODE -> ConflictResolver.Keep.NODE;
      case VERSION_ORIGIN -> ConflictResolver.Keep.ORIGIN;
      case VERSION_BOTH -> ConflictResolver.Keep.BOTH;
      case VERSION_UNSPECIFIED, UNRECOGNIZED ->
          throw new CommandException("the request names no version to keep");
    };
  }

  private static FileFacts encode(Inspector.Inspection inspection) {
    FileFacts.Builder out =
        FileFacts.newBuilder()
            .setState(ControlCodec.of(inspection.state()))
            .setAgeSeconds(RuleContext.ageOf(inspection.mtime(), Instant.now()).toSeconds())
            .setHeat(inspection.heat());
    inspection.projectId().ifPresent(out::setProjectId);
    return out.build();
  }

  private static OpensOfFile encode(History.FileOpens file) {
    return OpensOfFile.newBuilder()
        .setId(file.id().toString())
        .setPath(ControlCodec.of(file.path()))
        .addAllNamespaces(file.tenants())
        .setReads(file.reads())
        .setWrites(file.writes())
        .setHandovers(file.handovers())
        .build();
  }
}
