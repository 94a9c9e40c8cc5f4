package io.pcc.controller;

import static java.util.Objects.requireNonNull;
import static java.util.stream.Collectors.toMap;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.binder.jvm.JvmMemoryMetrics;
import io.micrometer.prometheusmetrics.PrometheusConfig;
import io.micrometer.prometheusmetrics.PrometheusMeterRegistry;
import io.pcc.controller.certificates.CertificateIssuer;
import io.pcc.controller.election.Election;
import io.pcc.controller.view.Installation;
import io.pcc.controller.view.ResourceCache;
import io.pcc.controller.webhook.Admission;
import io.pcc.controller.webhook.LiveClusterLookup;
import io.pcc.controller.webhook.WebhookServer;
import io.pcc.crds.Quantities;
import io.quarkus.runtime.Quarkus;
import io.quarkus.runtime.ShutdownEvent;
import io.quarkus.runtime.StartupEvent;
import io.vertx.core.Vertx;
import io.vertx.ext.web.Router;
import jakarta.enterprise.event.Observes;
import jakarta.inject.Singleton;
import java.io.IOException;
import java.lang.System.Logger.Level;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.util.List;
import org.eclipse.microprofile.health.HealthCheck;
import org.eclipse.microprofile.health.HealthCheckResponse;
import org.eclipse.microprofile.health.Readiness;
import org.jspecify.annotations.Nullable;

/** Starts and stops a replica. The replica is ready once the API server can trust its webhooks. */
@Singleton
@Readiness
final class Controller implements HealthCheck {
  private static final System.Logger LOG = System.getLogger(Controller.class.getName());

  private final KubernetesClient client;
  private final Installation installation;
  private final ResourceCache resourceCache;
  private final CertificateIssuer certificateIssuer;
  private final WebhookServer webhooks;
  private final Election election;
  private final PrometheusMeterRegistry meters =
      new PrometheusMeterRegistry(PrometheusConfig.DEFAULT);
  private volatile @Nullable Leader leader;

  Controller(ControllerConfig config, KubernetesClient client, Vertx vertx) {
    this.client = client;
    installation =
        new Installation(
            config.namespace(),
            config.pod(),
            config.podIp(),
            config.image(),
            config.imagePullPolicy(),
            config.hostRoots(),
            config.agentNodes().orElse(List.of()).stream()
                .map(entry -> entry.split("=", 2))
                .collect(toMap(pair -> pair[0], pair -> pair[1])));
    resourceCache = new ResourceCache(client);
    webhooks =
        new WebhookServer(
            vertx, new Admission(installation, new LiveClusterLookup(client, resourceCache)));
    certificateIssuer =
        new CertificateIssuer(
            client,
            config.namespace(),
            Quantities.duration(config.certificateLifetime()),
            Path.of(config.tlsDir()));
    election = new Election(client, installation, this::startLeading, Controller::stepDown);
    new JvmMemoryMetrics().bindTo(meters);
    Gauge.builder("pcc.operator.leader", election, observed -> observed.isLeader() ? 1 : 0)
        .description("1 on the replica that leads")
        .register(meters);
  }

  void start(@Observes StartupEvent event) throws IOException, GeneralSecurityException {
    resourceCache.start();
    certificateIssuer.start();
    webhooks.listen(WebhookServer.ADDRESS, certificateIssuer.tls());
    leader =
        new Leader(
            client, installation, resourceCache, certificateIssuer, election::isLeader, meters);
    election.start();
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

  void stop(@Observes ShutdownEvent event) {
    election.resign();
    Leader current = leader;
    if (current != null) {
      current.close();
    }
  }

  @Override
  public HealthCheckResponse call() {
    return HealthCheckResponse.named("webhooks").status(certificateIssuer.isTrusted()).build();
  }

  private void startLeading() {
    try {
      requireNonNull(leader).start();
      LOG.log(Level.INFO, "leads");
    } catch (RuntimeException e) {
      LOG.log(Level.ERROR, "cannot lead", e);
      Quarkus.asyncExit(1);
    }
  }

  /** Exits, so that the restarted process has none of this leader's state. */
  private static void stepDown() {
    LOG.log(Level.WARNING, "no longer leads, and restarts");
    Quarkus.asyncExit(1);
  }
}
