package io.pcc.controller.admin;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.KubernetesClientException;
import io.grpc.ManagedChannel;
import io.grpc.ServerInterceptors;
import io.grpc.ServerServiceDefinition;
import io.grpc.Status;
import io.grpc.StatusException;
import io.grpc.StatusRuntimeException;
import io.grpc.stub.StreamObserver;
import io.pcc.controller.plan.Fleet;
import io.pcc.crds.Names;
import io.pcc.crds.api.PccBackend;
import io.pcc.proto.admin.AdminGrpc;
import io.pcc.proto.admin.ClusterView;
import io.pcc.proto.admin.ExamineRequest;
import io.pcc.proto.admin.Findings;
import io.pcc.proto.admin.LeasesRequest;
import io.pcc.proto.admin.SpreadRequest;
import io.pcc.proto.admin.Task;
import io.pcc.proto.admin.TaskAnswer;
import io.pcc.proto.admin.ViewRequest;
import io.pcc.proto.lease.DescribeRequest;
import io.pcc.proto.lease.Description;
import io.pcc.proto.lease.LeasesGrpc;
import io.pcc.proto.lease.ReleaseNodeReply;
import io.pcc.proto.lease.ReleaseNodeRequest;
import io.pcc.transport.Address;
import io.pcc.transport.FlowControlledStream;
import io.pcc.transport.GrpcEndpoints;
import io.pcc.transport.Identity;
import io.pcc.transport.TaskPolicy;
import io.pcc.transport.Tls;
import java.io.IOException;
import java.lang.System.Logger.Level;
import java.util.List;
import java.util.function.BooleanSupplier;
import java.util.function.Function;

/** The gRPC service for {@code kubectl pcc}. Calls may block, so each needs its own thread. */
public final class AdminService extends AdminGrpc.AdminImplBase {
  private static final System.Logger LOG = System.getLogger(AdminService.class.getName());
  private static final int MAX_LISTING_BYTES = 256 << 20;

  private interface Work {
    void run() throws StatusException, IOException;
  }

  private final Fleet fleet;
  private final Tls tls;
  private final BackendDescriber backendDescriber;
  private final TaskFanOut taskFanOut;
  private final ClusterDiagnostics clusterDiagnostics;

  private AdminService(KubernetesClient client, Fleet fleet, Tls tls) {
    this.fleet = fleet;
    this.tls = tls;
    backendDescriber = new BackendDescriber(fleet, client.getKubernetesSerialization());
    taskFanOut = new TaskFanOut(client, fleet, tls);
    clusterDiagnostics = new ClusterDiagnostics(client, fleet);
  }

  /** The service, behind an interceptor that checks each call's token. */
  public static ServerServiceDefinition withAuthorization(
      KubernetesClient client, String namespace, Fleet fleet, Tls tls, BooleanSupplier isLeader) {
    return ServerInterceptors.intercept(
        new AdminService(client, fleet, tls), new AdminAuthorizer(client, namespace, isLeader));
  }

  @Override
  public void view(ViewRequest request, StreamObserver<ClusterView> response) {
    respond(
        response,
        () ->
            response.onNext(
                backendDescriber.describe(
                    request.getBackend().isEmpty()
                        ? fleet.resourceCache().backends()
                        : List.of(backend(request.getBackend())))));
  }

  @Override
  public void spread(SpreadRequest request, StreamObserver<TaskAnswer> responses) {
    respond(
        responses,
        () -> {
          Task task = request.getTask();
          boolean forAll =
              task.getBackend().isEmpty()
                  && (task.hasStats() || task.hasJob() || task.hasCheckup());
          PccBackend backend = forAll ? null : backend(task.getBackend());
          if (TaskPolicy.needsAdmin(task)) {
            AdminAuthorizer.requireAdmin();
            LOG.log(
                Level.INFO,
                "backend "
                    + task.getBackend()
                    + ": an administrator asks for "
                    + (task.hasApply() ? task.getApply().getVerb() : task.getResolve().getKeep()));
          }
          taskFanOut.run(request, backend, new FlowControlledStream<>(responses));
        });
  }

  @Override
  public void examine(ExamineRequest request, StreamObserver<Findings> response) {
    respond(
        response,
        () ->
            response.onNext(
                Findings.newBuilder().addAllFindings(clusterDiagnostics.run()).build()));
  }

  @Override
  public void listLeases(LeasesRequest request, StreamObserver<Description> response) {
    respond(
        response,
        () ->
            response.onNext(
                callCoordinator(
                    request,
                    leases ->
                        leases.describe(
                            DescribeRequest.newBuilder()
                                .setNode(request.getNode())
                                .setLimit(request.getLimit())
                                .build()))));
  }

  @Override
  public void release(LeasesRequest request, StreamObserver<ReleaseNodeReply> response) {
    respond(
        response,
        () -> {
          AdminAuthorizer.requireAdmin();
          response.onNext(
              callCoordinator(
                  request,
                  leases ->
                      leases.releaseNode(
                          ReleaseNodeRequest.newBuilder().setNode(request.getNode()).build())));
        });
  }

  /**
   * Goes through the coordinator's own gRPC service, which limits listings and waits for a session
   * to end.
   */
  private <T> T callCoordinator(
      LeasesRequest request, Function<LeasesGrpc.LeasesBlockingStub, T> call)
      throws StatusException, IOException {
    String reason =
        backend(request.getBackend()).getSpec().needsCoordinator()
            ? " has no coordinator now; see kubectl pcc status"
            : " is read-only, and takes no leases";
    Address address =
        fleet
            .coordinatorSupervisor()
            .of(request.getBackend())
            .orElseThrow(
                () ->
                    Status.FAILED_PRECONDITION
                        .withDescription("PccBackend " + request.getBackend() + reason)
                        .asException())
            .address();
    ManagedChannel channel = GrpcEndpoints.connect(address, tls, Identity.COORDINATOR);
    try {
      return call.apply(
          LeasesGrpc.newBlockingStub(channel).withMaxInboundMessageSize(MAX_LISTING_BYTES));
    } finally {
      channel.shutdownNow();
    }
  }

  private PccBackend backend(String name) throws StatusException {
    return fleet
        .resourceCache()
        .backend(name)
        .orElseThrow(
            () -> Status.NOT_FOUND.withDescription(Names.unknownBackend(name)).asException());
  }

  private static void respond(StreamObserver<?> response, Work work) {
    try {
      work.run();
      response.onCompleted();
    } catch (StatusException | StatusRuntimeException e) {
      response.onError(e);
    } catch (IOException | KubernetesClientException e) {
      response.onError(Status.UNAVAILABLE.withDescription(e.getMessage()).asException());
    }
  }
}
