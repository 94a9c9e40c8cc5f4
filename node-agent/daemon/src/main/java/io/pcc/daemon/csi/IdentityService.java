package io.pcc.daemon.csi;

import com.google.protobuf.BoolValue;
import io.grpc.stub.StreamObserver;
import io.pcc.crds.Names;
import io.pcc.proto.csi.GetPluginCapabilitiesRequest;
import io.pcc.proto.csi.GetPluginCapabilitiesResponse;
import io.pcc.proto.csi.GetPluginInfoRequest;
import io.pcc.proto.csi.GetPluginInfoResponse;
import io.pcc.proto.csi.IdentityGrpc;
import io.pcc.proto.csi.ProbeRequest;
import io.pcc.proto.csi.ProbeResponse;

/** The CSI Identity service. The driver has no Controller service, and no topology. */
final class IdentityService extends IdentityGrpc.IdentityImplBase {
  @Override
  public void getPluginInfo(
      GetPluginInfoRequest request, StreamObserver<GetPluginInfoResponse> response) {
    CsiResponses.send(
        response,
        () ->
            GetPluginInfoResponse.newBuilder()
                .setName(Names.PCC)
                .setVendorVersion(Names.VERSION)
                .build());
  }

  @Override
  public void getPluginCapabilities(
      GetPluginCapabilitiesRequest request,
      StreamObserver<GetPluginCapabilitiesResponse> response) {
    CsiResponses.send(response, GetPluginCapabilitiesResponse::getDefaultInstance);
  }

  @Override
  public void probe(ProbeRequest request, StreamObserver<ProbeResponse> response) {
    CsiResponses.send(
        response, () -> ProbeResponse.newBuilder().setReady(BoolValue.of(true)).build());
  }
}
