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
  private final AgentEnroller agentEnroller;
  private final AgentRegistry agentRegistry;
  private final BooleanSupplier isLeader;

  public FleetService(
      AgentEnroller agentEnroller, AgentRegistry agentRegistry, BooleanSupplier isLeader) {
    this.agentEnroller = agentEnroller;
    this.agentRegistry = agentRegistry;
    this.isLeader = isLeader;
  }

  @Override
  public void enroll(EnrollRequest request, StreamObserver<Enrollment> response) {
    try {
      response.onNext(agentEnroller.enroll(request));
      response.onCompleted();
    } catch (StatusException e) {
      response.onError(e);
    }
  }

  @Override
  public StreamObserver<NodeReport> follow(StreamObserver<Dispatch> out) {
    ServerCallStreamObserver<Dispatch> call = (ServerCallStreamObserver<Dispatch>) out;
    if (!(Caller.current() instanceof Caller.Authenticated(Identity identity))
        || identity.role() != Identity.Role.NODE) {
      return AgentStream.rejected(
          call, Status.PERMISSION_DENIED.withDescription("only a node's certificate gets orders"));
    }
    return isLeader.getAsBoolean()
        ? agentRegistry.open(identity.name(), call)
        : AgentStream.rejected(call, Status.UNAVAILABLE.withDescription("it doesn't lead"));
  }
}
