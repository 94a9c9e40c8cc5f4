package io.pcc.controller.leases;

import static java.util.stream.Collectors.joining;
import static java.util.stream.Collectors.toMap;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.pcc.controller.view.Installation;
import io.pcc.controller.view.NoRetryClient;
import io.pcc.coordinator.service.CoordinatorServer;
import io.pcc.protocol.Overview;
import io.pcc.time.Clock;
import io.pcc.transport.Address;
import io.pcc.transport.Tls;
import java.io.IOException;
import java.lang.System.Logger.Level;
import java.util.Collection;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.BooleanSupplier;
import java.util.stream.Stream;

/**
 * The running coordinators, each on its own port. A failed one is replaced, as after a failover.
 */
public final class CoordinatorSupervisor implements AutoCloseable {
  private static final System.Logger LOG = System.getLogger(CoordinatorSupervisor.class.getName());
  private static final int MAX_PATHS_SHOWN = 20;

  /** A coordinator's address and members at one instant. */
  public record CoordinatorSnapshot(Address address, Map<String, Overview.Node> members) {}

  private final KubernetesClient client;
  private final Installation installation;
  private final Tls tls;
  private final BooleanSupplier isLeader;
  private final Runnable onChange;
  private final Map<String, CoordinatorServer> running = new ConcurrentHashMap<>();
  private final Map<String, CoordinatorSnapshot> snapshots = new ConcurrentHashMap<>();

  public CoordinatorSupervisor(
      KubernetesClient client,
      Installation installation,
      Tls tls,
      BooleanSupplier isLeader,
      Runnable onChange) {
    this.client = NoRetryClient.from(client);
    this.installation = installation;
    this.tls = tls;
    this.isLeader = isLeader;
    this.onChange = onChange;
  }

  /**
   * Starts the backend's coordinator if it isn't running, and takes a snapshot. Calls for one
   * backend must not be concurrent.
   */
  public void refresh(String backend) throws IOException {
    CoordinatorServer server = running.get(backend);
    if (server == null) {
      server = start(backend);
    }
    CoordinatorSnapshot current =
        new CoordinatorSnapshot(
            new Address(installation.podIp(), server.port()),
            server.describe("", 0).nodes().stream()
                .collect(toMap(Overview.Node::name, node -> node)));
    CoordinatorSnapshot previous = snapshots.put(backend, current);
    if (previous == null
        || !previous.address.equals(current.address)
        || !previous.members.keySet().equals(current.members.keySet())) {
      onChange.run();
    }
  }

  /**
   * The snapshot from the last {@link #refresh}. Never waits for a coordinator, which may itself be
   * waiting for the API server.
   */
  public Optional<CoordinatorSnapshot> of(String backend) {
    return Optional.ofNullable(snapshots.get(backend));
  }

  /** The nodes that the backend's coordinator has a record of, as of the last {@link #refresh}. */
  public Stream<Overview.Node> membersOf(String backend) {
    return of(backend).stream().flatMap(snapshot -> snapshot.members().values().stream());
  }

  /**
   * Releases a node's leases. Returns where it may have had dirty files, or empty while it has a
   * session.
   */
  public Optional<String> release(String backend, Overview.Node node) {
    CoordinatorServer server = running.get(backend);
    return server != null && server.release(node.name())
        ? Optional.of(describeDirtyPaths(node))
        : Optional.empty();
  }

  /** Whether the node's session has ended, so that the node can be released. */
  public static boolean isLost(Overview.Node node) {
    return node.state().equals("lost");
  }

  /** Whether other nodes get EIO for some file until this node returns or is released. */
  public static boolean isLostOwner(Overview.Node node) {
    return isLost(node) && !node.intent().isEmpty();
  }

  /** A readable list of where a node may have dirty files. Empty if nowhere. */
  public static String describeDirtyPaths(Overview.Node node) {
    Collection<String> paths = node.intent().scopes().values();
    return node.intent().everything()
        ? "anywhere in the backend"
        : paths.stream().sorted().limit(MAX_PATHS_SHOWN).collect(joining(", "))
            + (paths.size() > MAX_PATHS_SHOWN
                ? " and " + (paths.size() - MAX_PATHS_SHOWN) + " more"
                : "");
  }

  public Set<String> backends() {
    return Set.copyOf(running.keySet());
  }

  /** Keeps the coordinator's records, in case a backend is recreated with that name. */
  public void stop(String backend) {
    snapshots.remove(backend);
    CoordinatorServer server = running.remove(backend);
    if (server != null) {
      server.close();
    }
  }

  public void deleteRecords(String backend) {
    client
        .configMaps()
        .inNamespace(installation.namespace())
        .withLabel(Installation.BACKEND_LABEL, backend)
        .list()
        .getItems()
        .forEach(map -> client.resource(map).delete());
  }

  @Override
  public void close() {
    backends().forEach(this::stop);
  }

  private CoordinatorServer start(String backend) throws IOException {
    CoordinatorServer server =
        new CoordinatorServer(
            Address.wildcard(0),
            tls,
            new ConfigMapRecords(client, installation.namespace(), backend, isLeader),
            line -> {
              LOG.log(Level.INFO, "backend " + backend + ": " + line);
              onChange.run();
            },
            Clock.SYSTEM);
    running.put(backend, server);
    var _ =
        server
            .failure()
            .whenCompleteAsync(
                (_, cause) -> {
                  LOG.log(
                      Level.WARNING,
                      "backend " + backend + ": the coordinator has stopped: " + cause);
                  server.close();
                  if (running.remove(backend, server)) {
                    snapshots.remove(backend);
                  }
                  onChange.run();
                });
    return server;
  }
}
