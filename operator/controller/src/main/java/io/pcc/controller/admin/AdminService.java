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
import io.pcc.transport.Endpoints;
import io.pcc.transport.Identity;
import io.pcc.transport.Outflow;
import io.pcc.transport.Tasks;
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
  private final Views views;
  private final Spreader spreader;
  private final Examiner examiner;

  private AdminService(KubernetesClient client, Fleet fleet, Tls tls) {
    this.fleet = fleet;
    this.tls = tls;
    views = new Views(fleet, client.getKubernetesSerialization());
    spreader = new Spreader(client, fleet, tls);
    examiner = new Examiner(client, fleet);
  }

  /** The service, behind an interceptor that checks each call's token. */
  public static ServerServiceDefinition guarded(
      KubernetesClient client, String namespace, Fleet fleet, Tls tls, BooleanSupplier leads) {
    return ServerInterceptors.intercept(
        new AdminService(client, fleet, tls), new Gatekeeper(client, namespace, leads));
  }

  @Override
  public void view(ViewRequest request, StreamObserver<ClusterView> answer) {
    answer(
        answer,
        () ->
            answer.onNext(
                views.of(
                    request.getBackend().isEmpty()
                        ? fleet.resources().backends()
                        : List.of(backend(request.getBackend())))));
  }

  @Override
  public void spread(SpreadRequest request, StreamObserver<TaskAnswer> answers) {
    answer(
        answers,
        () -> {
          Task task = request.getTask();
          boolean forAll =
              task.getBackend().isEmpty()
                  && (task.hasStats() || task.hasJob() || task.hasCheckup());
          PccBackend backend = forAll ? null : backend(task.getBackend());
          if (Tasks.needsAdmin(task)) {
            Gatekeeper.requireAdmin();
            LOG.log(
                Level.INFO,
                "backend "
                    + task.getBackend()
                    + ": an administrator asks for "
                    + (task.hasApply() ? task.getApply().getVerb() : task.getResolve().getKeep()));
          }
          spreader.spread(request, backend, new Outflow<>(answers));
        });
  }

  @Override
  public void examine(ExamineRequest request, StreamObserver<Findings> answer) {
    answer(
        answer,
        () -> answer.onNext(Findings.newBuilder().addAllFindings(examiner.examine()).build()));
  }

  @Override
  public void listLeases(LeasesRequest request, StreamObserver<Description> answer) {
    answer(
        answer,
        () ->
            answer.onNext(
                askCoordinator(
                    request,
                    leases ->
                        leases.describe(
                            DescribeRequest.newBuilder()
                                .setNode(request.getNode())
                                .setLimit(request.getLimit())
                                .build()))));
  }

  @Override
  public void release(LeasesRequest request, StreamObserver<ReleaseNodeReply> answer) {
    answer(
        answer,
        () -> {
          Gatekeeper.requireAdmin();
          answer.onNext(
              askCoordinator(
                  request,
                  leases ->
                      leases.releaseNode(
                          ReleaseNodeRequest.newBuilder().setNode(request.getNode()).build())));
        });
  }

  /** Goes through the coordinator's own gRPC service, which limits listings and waits for a session to end. */
  private <T> T askCoordinator(
      LeasesRequest request, Function<LeasesGrpc.LeasesBlockingStub, T> call)
      throws StatusException, IOException {
    String why =
        backend(request.getBackend()).getSpec().needsCoordinator()
            ? " has no coordinator now; see kubectl pcc status"
            : " is read-only, and takes no leases";
    Address address =
        fleet
            .coordinators()
            .of(request.getBackend())
            .orElseThrow(
                () ->
                    Status.FAILED_PRECONDITION
                        .withDescription("PccBackend " + request.getBackend() + why)
                        .asException())
            .address();
    ManagedChannel channel = Endpoints.connect(address, tls, Identity.COORDINATOR);
    try {
      return call.apply(
          LeasesGrpc.newBlockingStub(channel).withMaxInboundMessageSize(MAX_LISTING_BYTES));
    } finally {
      channel.shutdownNow();
    }
  }

  private PccBackend backend(String name) throws StatusException {
    return fleet
        .resources()
        .backend(name)
        .orElseThrow(
            () -> Status.NOT_FOUND.withDescription(Names.unknownBackend(name)).asException());
  }

  private static void answer(StreamObserver<?> answer, Work work) {
    try {
      work.run();
      answer.onCompleted();
    } catch (StatusException | StatusRuntimeException e) {
      answer.onError(e);
    } catch (IOException | KubernetesClientException e) {
      answer.onError(Status.UNAVAILABLE.withDescription(e.getMessage()).asException());
    }
  }
}
