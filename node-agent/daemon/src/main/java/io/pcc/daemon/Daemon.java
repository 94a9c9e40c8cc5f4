package io.pcc.daemon;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.micrometer.core.instrument.binder.jvm.JvmMemoryMetrics;
import io.micrometer.prometheusmetrics.PrometheusConfig;
import io.micrometer.prometheusmetrics.PrometheusMeterRegistry;
import io.pcc.daemon.backend.ClassPreloader;
import io.pcc.daemon.backend.Telemetry;
import io.pcc.daemon.host.AgentLock;
import io.pcc.daemon.host.NodePaths;
import io.pcc.daemon.link.LeaderFinder;
import io.pcc.daemon.link.NodeCertificate;
import io.pcc.fuse.sys.BytePath;
import io.pcc.mount.AccessLog;
import io.quarkus.runtime.Quarkus;
import io.quarkus.runtime.ShutdownEvent;
import io.quarkus.runtime.StartupEvent;
import io.vertx.ext.web.Router;
import jakarta.enterprise.event.Observes;
import jakarta.inject.Singleton;
import java.io.IOException;
import java.lang.System.Logger.Level;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.locks.LockSupport;
import org.eclipse.microprofile.health.HealthCheck;
import org.eclipse.microprofile.health.HealthCheckResponse;
import org.eclipse.microprofile.health.Readiness;
import org.jspecify.annotations.Nullable;

/**
 * Starts and stops the agent. The agent is ready once it has registered with the kubelet and has
 * orders from the operator. A standby agent is ready once it has a certificate, and a rollout then
 * stops the active one.
 */
@Singleton
@Readiness
final class Daemon implements HealthCheck {
  private static final System.Logger LOG = System.getLogger(Daemon.class.getName());
  private static final long POLL = Duration.ofMillis(20).toNanos();

  private final DaemonConfig config;
  private final NodePaths paths;
  private final AgentLock agentLock;
  private final LeaderFinder finder;
  private final NodeCertificate certificate;
  private final PrometheusMeterRegistry meters =
      new PrometheusMeterRegistry(PrometheusConfig.DEFAULT);
  private final AccessLog accessLog = new AccessLog(System.out);
  private volatile boolean standby;
  private volatile @Nullable ActiveAgent activeAgent;
  private boolean stopped;

  Daemon(DaemonConfig config, KubernetesClient client) throws IOException {
    this.config = config;
    paths =
        new NodePaths(
            BytePath.of(config.kubeletDir()),
            config.hostRoots().stream().map(BytePath::of).toList());
    agentLock = new AgentLock(paths);
    finder = new LeaderFinder(client, config.namespace());
    certificate = new NodeCertificate(finder, Path.of(config.tokenFile()));
    meters.config().commonTags("node", config.node());
    new JvmMemoryMetrics().bindTo(meters);
  }

  void start(@Observes StartupEvent event) {
    Thread.ofPlatform().daemon().name("start").start(this::awaitLock);
  }

  void route(@Observes Router router) {
    router
        .get("/metrics")
        .blockingHandler(
            context ->
                context
                    .response()
                    .putHeader("Content-Type", "text/plain; version=0.0.4")
                    .end(meters.scrape()));
  }

  synchronized void stop(@Observes ShutdownEvent event) {
    stopped = true;
    ActiveAgent current = activeAgent;
    if (current != null) {
      current.stop();
    }
    accessLog.close();
  }

  @Override
  public HealthCheckResponse call() {
    ActiveAgent current = activeAgent;
    boolean registered = current != null && current.isRegistered();
    boolean hasOrders = current != null && current.hasOrders();
    return HealthCheckResponse.named("agent")
        .withData("registered", registered)
        .withData("hasOrders", hasOrders)
        .withData("standsBy", standby)
        .status(standby || (registered && hasOrders))
        .build();
  }

  private void awaitLock() {
    try {
      if (!agentLock.tryLock()) {
        LOG.log(Level.INFO, "stands by until this node's other agent has ended");
        ClassPreloader.run();
        do {
          standby = certificate.prepare();
          LockSupport.parkNanos(POLL);
        } while (!agentLock.tryLock());
        standby = false;
        LOG.log(Level.INFO, "the other agent has ended");
      }
      activate();
    } catch (IOException | RuntimeException e) {
      LOG.log(Level.ERROR, "cannot start", e);
      Quarkus.asyncExit(1);
    }
  }

  private synchronized void activate() throws IOException {
    if (!stopped) {
      activeAgent =
          new ActiveAgent(config, paths, finder, certificate, new Telemetry(meters, accessLog));
    }
  }
}
