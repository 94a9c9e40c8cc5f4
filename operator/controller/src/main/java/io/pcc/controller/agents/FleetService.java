package io.pcc.controller.agents;

import io.grpc.Status;
import io.grpc.StatusException;
import io.grpc.stub.ServerCallStreamObserver;
import io.grpc.stub.StreamObserver;
import io.pcc.proto.fleet.Dispatch;
import io.pcc.proto.fleet.EnrollRequest;
import io.pcc.proto.fleet.Enrollment;
import io.pcc.proto.fleet.FleetGrpc;
import io.pcc.proto.fleet.NodeReport;
import io.pcc.transport.Caller;
import io.pcc.transport.Identity;
import java.util.function.BooleanSupplier;

/** The gRPC service for agents. */
public final class FleetService extends FleetGrpc.FleetImplBase {
  private final Enrollments enrollments;
  private final Agents agents;
  private final BooleanSupplier leads;

  public FleetService(Enrollments enrollments, Agents agents, BooleanSupplier leads) {
    this.enrollments = enrollments;
    this.agents = agents;
    this.leads = leads;
  }

  @Override
  public void enroll(EnrollRequest request, StreamObserver<Enrollment> answer) {
    try {
      answer.onNext(enrollments.enroll(request));
      answer.onCompleted();
    } catch (StatusException e) {
      answer.onError(e);
    }
  }

  @Override
  public StreamObserver<NodeReport> follow(StreamObserver<Dispatch> out) {
    ServerCallStreamObserver<Dispatch> call = (ServerCallStreamObserver<Dispatch>) out;
    if (!(Caller.current() instanceof Caller.Certified(Identity identity))
        || identity.role() != Identity.Role.NODE) {
      return AgentStream.refused(
          call, Status.PERMISSION_DENIED.withDescription("only a node's certificate gets orders"));
    }
    return leads.getAsBoolean()
        ? agents.open(identity.name(), call)
        : AgentStream.refused(call, Status.UNAVAILABLE.withDescription("it doesn't lead"));
  }
}
