package io.pcc.controller;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.grpc.Server;
import io.javaoperatorsdk.operator.Operator;
import io.micrometer.core.instrument.MeterRegistry;
import io.pcc.controller.admin.AdminService;
import io.pcc.controller.agents.AgentEnroller;
import io.pcc.controller.agents.AgentRegistry;
import io.pcc.controller.agents.FleetService;
import io.pcc.controller.certificates.CertificateIssuer;
import io.pcc.controller.leases.CoordinatorSupervisor;
import io.pcc.controller.plan.Dispatcher;
import io.pcc.controller.plan.Fleet;
import io.pcc.controller.plan.FleetMeters;
import io.pcc.controller.plan.PlanStore;
import io.pcc.controller.reconcile.AnchorDaemonSets;
import io.pcc.controller.reconcile.BackendReconciler;
import io.pcc.controller.reconcile.BackendStatusWriter;
import io.pcc.controller.reconcile.DeletedNodes;
import io.pcc.controller.reconcile.Planner;
import io.pcc.controller.reconcile.RuleReconciler;
import io.pcc.controller.reconcile.StartupTaints;
import io.pcc.controller.reconcile.StatusWriter;
import io.pcc.controller.reconcile.WarmupStatusWriter;
import io.pcc.controller.view.ChangeNotifier;
import io.pcc.controller.view.ClusterNodes;
import io.pcc.controller.view.Installation;
import io.pcc.controller.view.NoRetryClient;
import io.pcc.controller.view.ResourceCache;
import io.pcc.crds.Names;
import io.pcc.transport.Address;
import io.pcc.transport.BootstrapTls;
import io.pcc.transport.GrpcEndpoints;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.Executors;
import java.util.function.BooleanSupplier;

/**
 * The services that only the leader runs. Every replica builds them in advance, so that failover is
 * fast.
 */
final class Leader implements AutoCloseable {
  private static final int MAX_CALLS_PER_AGENT = 4;
  private static final int RECONCILING_THREADS = 8;

  /**
   * Longer than the API server's webhook timeout, since one of the doctor's checks calls a webhook.
   */
  private static final Duration ADMIN_TIMEOUT = Duration.ofSeconds(15);

  private final ChangeNotifier changeNotifier = new ChangeNotifier();
  private final CertificateIssuer certificateIssuer;
  private final BooleanSupplier isLeader;
  private final CoordinatorSupervisor coordinatorSupervisor;
  private final Dispatcher dispatcher;
  private final StartupTaints taints;
  private final BackendReconciler backends;
  private final RuleReconciler rules;
  private final WarmupStatusWriter warmups;
  private final FleetMeters meters;
  private final Operator operator;
  private final Server fleetServer;

  /** {@code isLeader} says whether this replica is the only leader. */
  Leader(
      KubernetesClient client,
      Installation installation,
      ResourceCache resourceCache,
      CertificateIssuer certificateIssuer,
      BooleanSupplier isLeader,
      MeterRegistry registry)
      throws IOException {
    this.certificateIssuer = certificateIssuer;
    this.isLeader = isLeader;
    resourceCache.onChange(changeNotifier::signal);
    coordinatorSupervisor =
        new CoordinatorSupervisor(
            client, installation, certificateIssuer.tls(), isLeader, changeNotifier::signal);
    AgentRegistry agentRegistry = new AgentRegistry(changeNotifier::signal);
    PlanStore planStore = new PlanStore(resourceCache, changeNotifier::signal);
    Fleet view =
        new Fleet(
            resourceCache,
            new ClusterNodes(client, installation.namespace(), changeNotifier::signal),
            planStore,
            agentRegistry,
            coordinatorSupervisor);
    dispatcher = new Dispatcher(view);
    taints = new StartupTaints(client, view);
    StatusWriter statuses = new StatusWriter(client, installation);
    backends =
        new BackendReconciler(
            new Planner(
                client, installation, planStore, new AnchorDaemonSets(client, installation)),
            view,
            new BackendStatusWriter(statuses, installation.pod()),
            new DeletedNodes(view, statuses));
    rules = new RuleReconciler(view, statuses);
    warmups = new WarmupStatusWriter(view, statuses);
    meters = new FleetMeters(view, registry);
    operator =
        new Operator(
            settings ->
                settings
                    .withKubernetesClient(client)
                    .withCloseClientOnStop(false)
                    .withStopOnInformerErrorDuringStartup(true)
                    .withConcurrentReconciliationThreads(RECONCILING_THREADS));
    operator.register(backends);
    operator.register(rules);
    fleetServer =
        GrpcEndpoints.serve(
            Address.wildcard(Names.FLEET_PORT),
            new BootstrapTls.ServerSide(certificateIssuer.tls()),
            List.of(
                new FleetService(
                        new AgentEnroller(client, installation.namespace(), certificateIssuer),
                        agentRegistry,
                        isLeader)
                    .bindService(),
                AdminService.withAuthorization(
                    NoRetryClient.from(client, ADMIN_TIMEOUT),
                    installation.namespace(),
                    view,
                    certificateIssuer.tls(),
                    isLeader)),
            Executors.newVirtualThreadPerTaskExecutor(),
            MAX_CALLS_PER_AGENT);
  }

  void start() {
    operator.start();
    changeNotifier.subscribe(
        "orders", Duration.ofMillis(50), Duration.ofSeconds(1), this::dispatch);
    changeNotifier.subscribe(
        "statuses", Duration.ofMillis(250), Duration.ofSeconds(5), this::updateStatuses);
    changeNotifier.subscribe(
        "warmups", Duration.ofSeconds(1), Duration.ofSeconds(5), warmups::updateAll);
    changeNotifier.subscribe(
        "meters", Duration.ofSeconds(1), Duration.ofSeconds(5), meters::refresh);
    changeNotifier.subscribe(
        "taints", Duration.ofMillis(250), Duration.ofSeconds(5), taints::removeFromReadyNodes);
    changeNotifier.subscribe(
        "leftovers", Duration.ofSeconds(30), Duration.ofSeconds(60), backends::removeOrphans);
  }

  @Override
  public void close() {
    fleetServer.shutdownNow();
    coordinatorSupervisor.close();
    operator.stop();
  }

  private void dispatch() {
    if (isLeader.getAsBoolean()) {
      dispatcher.dispatch(certificateIssuer.caBundle());
    }
  }

  private void updateStatuses() {
    backends.enqueueAll();
    rules.enqueueChanged();
  }
}
