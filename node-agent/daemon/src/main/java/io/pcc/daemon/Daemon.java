package io.pcc.daemon;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.micrometer.core.instrument.binder.jvm.JvmMemoryMetrics;
import io.micrometer.prometheusmetrics.PrometheusConfig;
import io.micrometer.prometheusmetrics.PrometheusMeterRegistry;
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
import io.pcc.fuse.sys.BytePath;
import io.pcc.mount.AccessLog;
import io.pcc.proto.fleet.NodeReport;
import io.quarkus.runtime.ShutdownEvent;
import io.quarkus.runtime.StartupEvent;
import io.vertx.ext.web.Router;
import jakarta.enterprise.event.Observes;
import jakarta.inject.Singleton;
import java.io.IOException;
import java.nio.file.Path;
import org.eclipse.microprofile.health.HealthCheck;
import org.eclipse.microprofile.health.HealthCheckResponse;
import org.eclipse.microprofile.health.Readiness;

/** Starts the agent, and stops it. It is ready once the kubelet and the operator both know it. */
@Singleton
@Readiness
final class Daemon implements HealthCheck {
  private final Backends backends;
  private final CsiDriver driver;
  private final OperatorLink link;
  private final PrometheusMeterRegistry meters =
      new PrometheusMeterRegistry(PrometheusConfig.DEFAULT);
  private final AccessLog accesses = new AccessLog(System.out);

  Daemon(DaemonConfig config, KubernetesClient client) throws IOException {
    NodePaths paths =
        new NodePaths(
            BytePath.of(config.kubeletDir()),
            config.hostRoots().stream().map(BytePath::of).toList());
    Volumes volumes = new Volumes(paths.volumeRecords());
    LeaderFinder finder = new LeaderFinder(client, config.namespace());
    NodeCertificate certificate = new NodeCertificate(finder, Path.of(config.tokenFile()));
    meters.config().commonTags("node", config.node());
    new JvmMemoryMetrics().bindTo(meters);
    backends =
        new Backends(
            paths,
            volumes,
            new ThisNode(
                config.node(), config.podIp(), certificate::tls, new Telemetry(meters, accesses)));
    TaskServer tasks =
        new TaskServer(config.podIp(), certificate, new TaskService(backends, paths));
    driver = new CsiDriver(paths, config.node(), backends, volumes);
    link =
        new OperatorLink(
            finder,
            certificate,
            backends::take,
            () ->
                NodeReport.newBuilder()
                    .setRegistered(driver.isRegistered())
                    .setTasksAddress(tasks.address())
                    .addAllBackends(backends.reports())
                    .build());
  }

  void start(@Observes StartupEvent event) throws IOException {
    driver.start();
    link.start();
  }

  void route(@Observes Router router) {
    router
        .get("/metrics")
        .blockingHandler(
            call ->
                call.response()
                    .putHeader("Content-Type", "text/plain; version=0.0.4")
                    .end(meters.scrape()));
  }

  /** The link stays up meanwhile, since a restore needs the coordinator. */
  void stop(@Observes ShutdownEvent event) {
    driver.stop();
    backends.stop();
    accesses.close();
  }

  @Override
  public HealthCheckResponse call() {
    return HealthCheckResponse.named("agent")
        .withData("registered", driver.isRegistered())
        .withData("hasOrders", backends.haveOrders())
        .status(driver.isRegistered() && backends.haveOrders())
        .build();
  }
}
