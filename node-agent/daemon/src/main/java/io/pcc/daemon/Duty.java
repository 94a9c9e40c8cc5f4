package io.pcc.daemon;

import io.pcc.daemon.backend.Backends;
import io.pcc.daemon.backend.TaskService;
import io.pcc.daemon.backend.Telemetry;
import io.pcc.daemon.backend.ThisNode;
import io.pcc.daemon.csi.CsiDriver;
import io.pcc.daemon.host.NodePaths;
import io.pcc.daemon.host.Volumes;
import io.pcc.daemon.link.LeaderFinder;
import io.pcc.daemon.link.NodeCertificate;
import io.pcc.daemon.link.OperatorLink;
import io.pcc.daemon.link.TaskServer;
import io.pcc.proto.fleet.NodeReport;
import java.io.IOException;

/** The services that an agent starts only after the node's previous agent has exited. */
final class Duty {
  private final Backends backends;
  private final CsiDriver driver;

  /** Starts the operator link before the CSI driver, since running pods wait for the orders. */
  Duty(
      DaemonConfig config,
      NodePaths paths,
      LeaderFinder finder,
      NodeCertificate certificate,
      Telemetry telemetry)
      throws IOException {
    Volumes volumes = new Volumes(paths.volumeRecords());
    backends =
        new Backends(
            paths,
            volumes,
            new ThisNode(config.node(), config.podIp(), certificate::tls, telemetry));
    TaskServer tasks =
        new TaskServer(config.podIp(), certificate, new TaskService(backends, paths));
    driver = new CsiDriver(paths, config.node(), backends, volumes);
    new OperatorLink(
            finder,
            certificate,
            backends::take,
            backends::noteContact,
            () ->
                NodeReport.newBuilder()
                    .setRegistered(driver.isRegistered())
                    .setTasksAddress(tasks.address())
                    .addAllBackends(backends.reports())
                    .build())
        .start();
    driver.start();
  }

  boolean isRegistered() {
    return driver.isRegistered();
  }

  boolean hasOrders() {
    return backends.haveOrders();
  }

  /** The operator link stays up during shutdown, since a restore needs the coordinator. */
  void end() {
    backends.prepareToStop();
    driver.stop();
    backends.stop();
  }
}
