package io.pcc.controller.reconcile;

import io.fabric8.kubernetes.api.model.Node;
import io.fabric8.kubernetes.api.model.Taint;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.dsl.base.PatchContext;
import io.fabric8.kubernetes.client.dsl.base.PatchType;
import io.pcc.controller.plan.Fleet;
import io.pcc.proto.fleet.NodeReport;
import java.util.List;
import java.util.Map;

/**
 * Removes the start-up taint from nodes whose agent is ready. The operator does this so that agents
 * need no permission to modify a Node.
 */
public record StartupTaints(KubernetesClient client, Fleet fleet) {
  private static final String TAINT = "pcc.io/agent-not-ready";

  public void removeFromReadyNodes() {
    for (String name : fleet.agentRegistry().nodes()) {
      if (fleet.agentRegistry().reportOf(name).filter(NodeReport::getRegistered).isPresent()) {
        fleet.nodes().named(name).ifPresent(this::remove);
      }
    }
  }

  private void remove(Node node) {
    int index = node.getSpec().getTaints().stream().map(Taint::getKey).toList().indexOf(TAINT);
    if (index >= 0) {
      String path = "/spec/taints/" + index;
      client
          .resource(node)
          .patch(
              PatchContext.of(PatchType.JSON),
              client
                  .getKubernetesSerialization()
                  .asJson(
                      List.of(
                          Map.of("op", "test", "path", path + "/key", "value", TAINT),
                          Map.of("op", "remove", "path", path))));
    }
  }
}
