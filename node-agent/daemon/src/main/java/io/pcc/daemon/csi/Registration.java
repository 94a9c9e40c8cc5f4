package io.pcc.daemon.csi;

import io.grpc.stub.StreamObserver;
import io.pcc.crds.Names;
import io.pcc.fuse.sys.BytePath;
import io.pcc.proto.kubelet.InfoRequest;
import io.pcc.proto.kubelet.PluginInfo;
import io.pcc.proto.kubelet.RegistrationGrpc;
import io.pcc.proto.kubelet.RegistrationStatus;
import io.pcc.proto.kubelet.RegistrationStatusResponse;
import java.lang.System.Logger.Level;

/** The kubelet's plugin registration service, which gives it the driver's socket. */
final class Registration extends RegistrationGrpc.RegistrationImplBase {
  private static final System.Logger LOG = System.getLogger(Registration.class.getName());

  private final BytePath csiSocket;
  private volatile boolean registered;

  Registration(BytePath csiSocket) {
    this.csiSocket = csiSocket;
  }

  boolean isRegistered() {
    return registered;
  }

  @Override
  public void getInfo(InfoRequest request, StreamObserver<PluginInfo> response) {
    CsiResponses.send(
        response,
        () ->
            PluginInfo.newBuilder()
                .setType("CSIPlugin")
                .setName(Names.PCC)
                .setEndpoint(csiSocket.text())
                .addSupportedVersions("1.0.0")
                .build());
  }

  @Override
  public void notifyRegistrationStatus(
      RegistrationStatus status, StreamObserver<RegistrationStatusResponse> response) {
    registered = status.getPluginRegistered();
    LOG.log(
        registered ? Level.INFO : Level.WARNING,
        registered
            ? "registered with the kubelet"
            : "the kubelet refuses the driver: " + status.getError());
    CsiResponses.send(response, RegistrationStatusResponse::getDefaultInstance);
  }
}
