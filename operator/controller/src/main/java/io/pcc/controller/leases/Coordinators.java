package io.pcc.controller.leases;

import static java.util.stream.Collectors.joining;
import static java.util.stream.Collectors.toMap;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.pcc.controller.view.Impatient;
import io.pcc.controller.view.Installation;
import io.pcc.coordinator.service.CoordinatorServer;
import io.pcc.protocol.Overview;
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

/** The running coordinators, each on its own port. A failed one is replaced, as after a failover. */
public final class Coordinators implements AutoCloseable {
  private static final System.Logger LOG = System.getLogger(Coordinators.class.getName());
  private static final int FILES_NAMED = 20;

  /** A coordinator's address and members at one instant. */
  public record Standing(Address address, Map<String, Overview.Node> members) {}

  private final KubernetesClient client;
  private final Installation installation;
  private final Tls tls;
  private final BooleanSupplier leads;
  private final Runnable onChange;
  private final Map<String, CoordinatorServer> running = new ConcurrentHashMap<>();
  private final Map<String, Standing> standings = new ConcurrentHashMap<>();

  public Coordinators(
      KubernetesClient client,
      Installation installation,
      Tls tls,
      BooleanSupplier leads,
      Runnable onChange) {
    this.client = Impatient.client(client);
    this.installation = installation;
    this.tls = tls;
    this.leads = leads;
    this.onChange = onChange;
  }

  /** Starts the backend's coordinator if it isn't running, and takes a snapshot. Calls for one backend must not be concurrent. */
  public void tend(String backend) throws IOException {
    CoordinatorServer server = running.get(backend);
    if (server == null) {
      server = start(backend);
    }
    Standing now =
        new Standing(
            new Address(installation.podIp(), server.port()),
            server.describe("", 0).nodes().stream()
                .collect(toMap(Overview.Node::name, node -> node)));
    Standing before = standings.put(backend, now);
    if (before == null
        || !before.address.equals(now.address)
        || !before.members.keySet().equals(now.members.keySet())) {
      onChange.run();
    }
  }

  /** The snapshot from the last {@link #tend}. Never waits for a coordinator, which may itself be waiting for the API server. */
  public Optional<Standing> of(String backend) {
    return Optional.ofNullable(standings.get(backend));
  }

  /** The nodes that the backend's coordinator has a record of, as of the last {@link #tend}. */
  public Stream<Overview.Node> membersOf(String backend) {
    return of(backend).stream().flatMap(standing -> standing.members().values().stream());
  }

  /** Releases a node's leases. Returns where it may have had dirty files, or empty while it has a session. */
  public Optional<String> release(String backend, Overview.Node node) {
    CoordinatorServer server = running.get(backend);
    return server != null && server.release(node.name())
        ? Optional.of(atStake(node))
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
  public static String atStake(Overview.Node node) {
    Collection<String> paths = node.intent().scopes().values();
    return node.intent().everything()
        ? "anywhere in the backend"
        : paths.stream().sorted().limit(FILES_NAMED).collect(joining(", "))
            + (paths.size() > FILES_NAMED ? " and " + (paths.size() - FILES_NAMED) + " more" : "");
  }

  public Set<String> backends() {
    return Set.copyOf(running.keySet());
  }

  /** Keeps the coordinator's records, in case a backend is recreated with that name. */
  public void stop(String backend) {
    standings.remove(backend);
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
            Address.anywhere(0),
            tls,
            new ConfigMapRecords(client, installation.namespace(), backend, leads),
            line -> {
              LOG.log(Level.INFO, "backend " + backend + ": " + line);
              onChange.run();
            });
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
                    standings.remove(backend);
                  }
                  onChange.run();
                });
    return server;
  }
}
