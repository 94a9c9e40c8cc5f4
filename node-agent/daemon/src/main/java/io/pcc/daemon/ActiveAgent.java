package io.pcc.daemon;

import io.pcc.daemon.backend.BackendRegistry;
import io.pcc.daemon.backend.LocalNode;
import io.pcc.daemon.backend.TaskService;
import io.pcc.daemon.backend.Telemetry;
import io.pcc.daemon.csi.CsiDriver;
import io.pcc.daemon.host.NodePaths;
import io.pcc.daemon.host.VolumeRegistry;
import io.pcc.daemon.link.LeaderFinder;
import io.pcc.daemon.link.NodeCertificate;
import io.pcc.daemon.link.OperatorLink;
import io.pcc.daemon.link.TaskServer;
import io.pcc.proto.fleet.NodeReport;
import java.io.IOException;

/** The services that an agent starts only after the node's previous agent has exited. */
final class ActiveAgent {
  private final BackendRegistry backendRegistry;
  private final CsiDriver driver;

  /** Starts the operator link before the CSI driver, since running pods wait for the orders. */
  ActiveAgent(
      DaemonConfig config,
      NodePaths paths,
      LeaderFinder finder,
      NodeCertificate certificate,
      Telemetry telemetry)
      throws IOException {
    VolumeRegistry volumeRegistry = new VolumeRegistry(paths.volumeRecords());
    backendRegistry =
        new BackendRegistry(
            paths,
            volumeRegistry,
            new LocalNode(config.node(), config.podIp(), certificate::tls, telemetry));
    TaskServer tasks =
        new TaskServer(config.podIp(), certificate, new TaskService(backendRegistry, paths));
    driver = new CsiDriver(paths, config.node(), backendRegistry, volumeRegistry);
    new OperatorLink(
            finder,
            certificate,
            backendRegistry::update,
            backendRegistry::setConnected,
            () ->
                NodeReport.newBuilder()
                    .setRegistered(driver.isRegistered())
                    .setTasksAddress(tasks.address())
                    .addAllBackends(backendRegistry.reports())
                    .build())
        .start();
    driver.start();
  }

  boolean isRegistered() {
    return driver.isRegistered();
  }

  boolean hasOrders() {
    return backendRegistry.hasOrders();
  }

  /** The operator link stays up during shutdown, since a restore needs the coordinator. */
  void stop() {
    backendRegistry.prepareToStop();
    driver.stop();
    backendRegistry.stop();
  }
}
