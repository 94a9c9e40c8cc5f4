package io.pcc.controller;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.grpc.Server;
import io.javaoperatorsdk.operator.Operator;
import io.micrometer.core.instrument.MeterRegistry;
import io.pcc.controller.admin.AdminService;
import io.pcc.controller.agents.Agents;
import io.pcc.controller.agents.Enrollments;
import io.pcc.controller.agents.FleetService;
import io.pcc.controller.certificates.Certificates;
import io.pcc.controller.leases.Coordinators;
import io.pcc.controller.plan.Dispatcher;
import io.pcc.controller.plan.Fleet;
import io.pcc.controller.plan.FleetMeters;
import io.pcc.controller.plan.Plans;
import io.pcc.controller.reconcile.Anchors;
import io.pcc.controller.reconcile.BackendReconciler;
import io.pcc.controller.reconcile.BackendStatuses;
import io.pcc.controller.reconcile.DeletedNodes;
import io.pcc.controller.reconcile.Planner;
import io.pcc.controller.reconcile.RuleReconciler;
import io.pcc.controller.reconcile.StartTaints;
import io.pcc.controller.reconcile.StatusWriter;
import io.pcc.controller.reconcile.WarmupStatuses;
import io.pcc.controller.view.Changes;
import io.pcc.controller.view.ClusterNodes;
import io.pcc.controller.view.Impatient;
import io.pcc.controller.view.Installation;
import io.pcc.controller.view.Resources;
import io.pcc.crds.Names;
import io.pcc.transport.Address;
import io.pcc.transport.Endpoints;
import io.pcc.transport.Enrolling;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.Executors;
import java.util.function.BooleanSupplier;

/** The services that only the leader runs. Every replica builds them in advance, so that failover is fast. */
final class Leader implements AutoCloseable {
  private static final int MAX_CALLS_OF_AGENT = 4;
  private static final int RECONCILING_THREADS = 8;

  /** Longer than the API server's webhook timeout, since one of the doctor's checks calls a webhook. */
  private static final Duration ADMIN_PATIENCE = Duration.ofSeconds(15);

  private final Changes changes = new Changes();
  private final Certificates certificates;
  private final BooleanSupplier stands;
  private final Coordinators coordinators;
  private final Dispatcher dispatcher;
  private final StartTaints taints;
  private final BackendReconciler backends;
  private final RuleReconciler rules;
  private final WarmupStatuses warmups;
  private final FleetMeters meters;
  private final Operator operator;
  private final Server fleet;

  /** {@code isLeader} says whether this replica is the only leader. */
  Leader(
      KubernetesClient client,
      Installation installation,
      Resources resources,
      Certificates certificates,
      BooleanSupplier stands,
      MeterRegistry registry)
      throws IOException {
    this.certificates = certificates;
    this.stands = stands;
    resources.onChange(changes::note);
    coordinators =
        new Coordinators(client, installation, certificates.tls(), stands, changes::note);
    Agents agents = new Agents(changes::note);
    Plans plans = new Plans(resources, changes::note);
    Fleet view =
        new Fleet(
            resources,
            new ClusterNodes(client, installation.namespace(), changes::note),
            plans,
            agents,
            coordinators);
    dispatcher = new Dispatcher(view);
    taints = new StartTaints(client, view);
    StatusWriter statuses = new StatusWriter(client, installation);
    backends =
        new BackendReconciler(
            new Planner(client, installation, plans, new Anchors(client, installation)),
            view,
            new BackendStatuses(statuses, installation.pod()),
            new DeletedNodes(view, statuses));
    rules = new RuleReconciler(view, statuses);
    warmups = new WarmupStatuses(view, statuses);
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
    fleet =
        Endpoints.serve(
            Address.anywhere(Names.FLEET_PORT),
            new Enrolling.Desk(certificates.tls()),
            List.of(
                new FleetService(
                        new Enrollments(client, installation.namespace(), certificates),
                        agents,
                        stands)
                    .bindService(),
                AdminService.guarded(
                    Impatient.client(client, ADMIN_PATIENCE),
                    installation.namespace(),
                    view,
                    certificates.tls(),
                    stands)),
            Executors.newVirtualThreadPerTaskExecutor(),
            MAX_CALLS_OF_AGENT);
  }

  void start() {
    operator.start();
    changes.follow("orders", Duration.ofMillis(50), Duration.ofSeconds(1), this::dispatch);
    changes.follow("statuses", Duration.ofMillis(250), Duration.ofSeconds(5), this::review);
    changes.follow("warmups", Duration.ofSeconds(1), Duration.ofSeconds(5), warmups::reviewAll);
    changes.follow("meters", Duration.ofSeconds(1), Duration.ofSeconds(5), meters::refresh);
    changes.follow(
        "taints", Duration.ofMillis(250), Duration.ofSeconds(5), taints::removeFromReadyNodes);
    changes.follow(
        "leftovers", Duration.ofSeconds(30), Duration.ofSeconds(60), backends::removeLeftovers);
  }

  @Override
  public void close() {
    fleet.shutdownNow();
    coordinators.close();
    operator.stop();
  }

  private void dispatch() {
    if (stands.getAsBoolean()) {
      dispatcher.dispatch(certificates.authorities());
    }
  }

  private void review() {
    backends.reviewAll();
    rules.reviewChanged();
  }
}
