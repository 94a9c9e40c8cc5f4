package io.pcc.cli.kubectl;

import io.pcc.cli.leader.Connector;
import io.pcc.cli.leader.LeaderClient;
import io.pcc.cli.verbs.CoordinatorTarget;
import io.pcc.crds.InvalidInputException;
import io.pcc.fuse.sys.BytePath;
import io.pcc.mount.CommandException;
import io.pcc.proto.admin.BackendView;
import io.pcc.proto.admin.LeasesRequest;
import io.pcc.protocol.Overview;
import io.pcc.transport.OverviewCodec;
import java.util.List;
import picocli.CommandLine.Parameters;

/** The coordinator of one of a cluster's backends. */
final class BackendCoordinator implements CoordinatorTarget {
  private final Connector cluster;

  @Parameters(
      arity = "0..1",
      paramLabel = "BACKEND[:PATH]",
      description = "The backend, if there are several. A path leaves out what isn't under it.")
  private Location location = Location.EVERYWHERE;

  BackendCoordinator(Connector cluster) {
    this.cluster = cluster;
  }

  @Override
  public Overview describe(String node, int limit) throws CommandException {
    try (LeaderClient leader = cluster.asViewer()) {
      if (location.backend().isEmpty()) {
        location = onlyBackend(leader);
      }
      Overview all =
          OverviewCodec.decode(
              leader.call(stub -> stub.listLeases(request(node).setLimit(limit).build())));
      return new Overview(
          all.nodes(),
          all.leases().stream().filter(lease -> matchesPath(lease.path())).toList(),
          all.waiters().stream().filter(waiter -> matchesPath(waiter.path())).toList(),
          all.omitted(),
          all.inGrace());
    }
  }

  @Override
  public void release(String node) throws CommandException {
    try (LeaderClient leader = cluster.asAdminIf(true)) {
      var _ = leader.call(stub -> stub.release(request(node).build()));
    }
  }

  @Override
  public void requireUnfiltered() {
    var _ = location.requireBackendOnly();
  }

  private LeasesRequest.Builder request(String node) {
    return LeasesRequest.newBuilder().setBackend(location.backend()).setNode(node);
  }

  /** The coordinator holds paths in their printable form. */
  private boolean matchesPath(String path) {
    return location.path().isEmpty()
        || BytePath.of(path).relativeTo(BytePath.of("/" + location.path())).isPresent();
  }

  private static Location onlyBackend(LeaderClient leader) throws CommandException {
    List<String> names =
        leader.view("").stream()
            .filter(backend -> !backend.getReadOnly())
            .map(BackendView::getName)
            .toList();
    if (names.size() != 1) {
      throw new InvalidInputException(
          names.isEmpty()
              ? "there is no backend that takes leases"
              : "name the backend: " + String.join(", ", names));
    }
    return new Location(names.getFirst(), BytePath.EMPTY);
  }
}
