package io.pcc.controller.plan;

import static java.util.stream.Collectors.toMap;

import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.MultiGauge;
import io.micrometer.core.instrument.Tags;
import io.pcc.controller.leases.CoordinatorSupervisor;
import io.pcc.controller.view.ResourceCache;
import io.pcc.crds.api.PccBackend;
import io.pcc.crds.api.StatusCondition;
import io.pcc.protocol.Overview;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.stream.Stream;

/**
 * The leader's metrics, by backend. They are refreshed explicitly, and never wait for a
 * coordinator.
 */
public final class FleetMeters {
  private static final List<String> STATES =
      List.of("Serving", "Updating", "Waiting", "Failed", "Retired", "Unreachable", "Down");

  private final Fleet fleet;
  private final MeterRegistry registry;

  private final Map<MultiGauge, Function<PccBackend, Map<Tags, Long>>> gauges =
      new LinkedHashMap<>();
  private final Map<MultiGauge, Map<Tags, Long>> latest = new ConcurrentHashMap<>();

  public FleetMeters(Fleet fleet, MeterRegistry registry) {
    this.fleet = fleet;
    this.registry = registry;
    add(
        "pcc.backend.ready",
        "1 while the backend's Ready condition is true",
        backend ->
            Map.of(
                Tags.empty(),
                ResourceCache.readinessOf(backend).stream()
                    .filter(StatusCondition::holds)
                    .count()));
    add("pcc.backend.nodes", "The backend's nodes, by the state in its status", this::nodesByState);
    add(
        "pcc.coordinator.leases",
        "Leases that the coordinator has granted",
        backend ->
            Map.of(
                Tags.of("mode", "write"),
                members(backend).mapToLong(Overview.Node::writeLeases).sum(),
                Tags.of("mode", "read"),
                members(backend).mapToLong(node -> node.leases() - node.writeLeases()).sum()));
    add(
        "pcc.lost.owners",
        "Nodes whose session has ended while they may have dirty files",
        backend ->
            Map.of(
                Tags.empty(), members(backend).filter(CoordinatorSupervisor::isLostOwner).count()));
  }

  public void refresh() {
    List<PccBackend> backends = fleet.resourceCache().backends();
    gauges.forEach(
        (gauge, values) -> {
          Map<Tags, Long> rows = new HashMap<>();
          for (PccBackend backend : backends) {
            String name = backend.getMetadata().getName();
            values.apply(backend).forEach((tags, n) -> rows.put(tags.and("backend", name), n));
          }
          latest.put(gauge, rows);
          gauge.register(rows.keySet().stream().map(tags -> row(gauge, tags)).toList());
        });
  }

  /** A row is kept when its value changes: a scrape fails on a row that is being replaced. */
  private MultiGauge.Row<?> row(MultiGauge gauge, Tags tags) {
    return MultiGauge.Row.of(
        tags, latest, all -> (double) all.getOrDefault(gauge, Map.of()).getOrDefault(tags, 0L));
  }

  private void add(String name, String description, Function<PccBackend, Map<Tags, Long>> values) {
    gauges.put(MultiGauge.builder(name).description(description).register(registry), values);
  }

  private Map<Tags, Long> nodesByState(PccBackend backend) {
    List<BackendNode> backendNodes =
        fleet.nodesOf(backend.getMetadata().getName(), fleet.planStore().of(backend).orElse(null));
    return STATES.stream()
        .collect(
            toMap(
                state -> Tags.of("state", state),
                state ->
                    backendNodes.stream()
                        .filter(backendNode -> backendNode.state().equals(state))
                        .count()));
  }

  private Stream<Overview.Node> members(PccBackend backend) {
    return fleet.coordinatorSupervisor().membersOf(backend.getMetadata().getName());
  }
}
