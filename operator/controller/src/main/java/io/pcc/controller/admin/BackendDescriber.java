package io.pcc.controller.admin;

import static java.util.Objects.requireNonNullElse;

import io.fabric8.kubernetes.client.utils.KubernetesSerialization;
import io.pcc.controller.plan.BackendNode;
import io.pcc.controller.plan.Fleet;
import io.pcc.controller.plan.Plan;
import io.pcc.controller.spec.BackendSpecs;
import io.pcc.controller.view.ResourceCache;
import io.pcc.crds.api.CacheRule;
import io.pcc.crds.api.PccBackend;
import io.pcc.proto.admin.BackendView;
import io.pcc.proto.admin.ClusterView;
import io.pcc.proto.fleet.BackendReport;
import java.util.List;

/** Describes backends from the leader's in-memory state. */
record BackendDescriber(Fleet fleet, KubernetesSerialization serialization) {
  ClusterView describe(List<PccBackend> backends) {
    return ClusterView.newBuilder()
        .addAllBackends(backends.stream().map(this::describe).toList())
        .build();
  }

  private BackendView describe(PccBackend backend) {
    String name = backend.getMetadata().getName();
    Plan plan = fleet.planStore().of(backend).orElse(null);
    BackendView.Builder view =
        BackendView.newBuilder()
            .setName(name)
            .setReason("Pending")
            .setSpecJson(serialization.asJson(backend.getSpec()))
            .setReadOnly(backend.getSpec().refusesChanges())
            .addAllAllowedNamespaces(BackendSpecs.allowedNamespaces(backend.getSpec()));
    ResourceCache.readinessOf(backend)
        .ifPresent(
            ready ->
                view.setReady(ready.holds()).setReason(ready.reason()).setMessage(ready.message()));
    for (BackendNode backendNode : fleet.nodesOf(name, plan)) {
      BackendReport report =
          requireNonNullElse(backendNode.report(), BackendReport.getDefaultInstance());
      view.addNodesBuilder()
          .setName(backendNode.node())
          .setState(backendNode.state())
          .setMessage(backendNode.message())
          .setCaching(report.getCaching())
          .setPods(report.getPods());
    }
    if (plan != null) {
      view.addAllBypass(plan.settings().getBypassList());
      for (CacheRule rule : fleet.planStore().rulesOf(plan).accepted()) {
        view.addRulesBuilder()
            .setNamespace(rule.getMetadata().getNamespace())
            .setName(rule.getMetadata().getName())
            .setText(rule.getSpec().parse().toString())
            .setPriority(rule.getSpec().priority());
      }
    }
    return view.build();
  }
}
