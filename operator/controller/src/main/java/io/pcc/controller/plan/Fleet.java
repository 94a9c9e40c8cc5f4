package io.pcc.controller.plan;

import static java.util.stream.Collectors.toSet;

import io.fabric8.kubernetes.api.model.Node;
import io.pcc.controller.agents.AgentRegistry;
import io.pcc.controller.leases.CoordinatorSupervisor;
import io.pcc.controller.view.ClusterNodes;
import io.pcc.controller.view.ResourceCache;
import io.pcc.proto.fleet.BackendReport;
import io.pcc.protocol.Overview;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The leader's view of the cluster. */
public record Fleet(
    ResourceCache resourceCache,
    ClusterNodes nodes,
    PlanStore planStore,
    AgentRegistry agentRegistry,
    CoordinatorSupervisor coordinatorSupervisor) {
  /**
   * The nodes that should serve the backend, and those that still have state for it, sorted by
   * name.
   */
  public List<BackendNode> nodesOf(String backend, @Nullable Plan plan) {
    Map<String, Overview.Node> members =
        coordinatorSupervisor
            .of(backend)
            .map(CoordinatorSupervisor.CoordinatorSnapshot::members)
            .orElse(Map.of());
    Set<String> withAgent =
        nodes.withAgent().stream().map(node -> node.getMetadata().getName()).collect(toSet());
    return Stream.of(withAgent, members.keySet(), agentRegistry.nodes())
        .flatMap(Set::stream)
        .distinct()
        .sorted()
        .map(
            name -> {
              Optional<Node> node = nodes.named(name);
              Optional<BackendReport> report =
                  agentRegistry
                      .reportOf(name)
                      .map(
                          nodeReport ->
                              nodeReport.getBackendsList().stream()
                                  .filter(each -> each.getName().equals(backend))
                                  .findFirst()
                                  .orElse(BackendReport.getDefaultInstance()));
              return new BackendNode(
                  name,
                  node.filter(found -> plan == null || plan.origin().nodes().match(found))
                          .isPresent()
                      && (withAgent.contains(name) || report.isPresent()),
                  report.isPresent() || node.filter(ClusterNodes::isUp).isPresent(),
                  plan == null || node.isEmpty() ? "" : plan.forNode(node.get()).getRevision(),
                  report.orElse(null),
                  members.get(name));
            })
        .filter(
            backendNode ->
                backendNode.shouldServe()
                    || backendNode.member() != null
                    || backendNode.isServing())
        .toList();
  }
}
