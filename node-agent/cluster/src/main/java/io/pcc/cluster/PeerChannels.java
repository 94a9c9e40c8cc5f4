package io.pcc.cluster;

import io.grpc.ManagedChannel;
import io.pcc.transport.Address;
import io.pcc.transport.GrpcEndpoints;
import io.pcc.transport.Identity;
import io.pcc.transport.Security;
import java.io.IOException;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;

/** One connection to each node that this one calls. */
final class PeerChannels {
  private record Connection(String address, ManagedChannel channel) {}

  private final Security security;
  private final Map<String, Connection> byNode = new HashMap<>();

  PeerChannels(Security security) {
    this.security = security;
  }

  synchronized ManagedChannel channelTo(String node, String address) throws IOException {
    Connection connection = byNode.get(node);
    if (connection == null || !connection.address.equals(address)) {
      if (connection != null) {
        drop(node, connection.channel);
      }
      connection =
          new Connection(
              address,
              GrpcEndpoints.connect(Address.parse(address), security, Identity.node(node)));
      byNode.put(node, connection);
    }
    return connection.channel;
  }

  /** Call after a failure, since gRPC's reconnect back-off for that channel would keep growing. */
  synchronized void drop(String node, ManagedChannel channel) {
    Connection connection = byNode.get(node);
    if (connection != null && connection.channel.equals(channel)) {
      byNode.remove(node);
      channel.shutdown();
    }
  }

  synchronized void retainAll(Set<String> nodes) {
    Map.copyOf(byNode)
        .forEach(
            (node, connection) -> {
              if (!nodes.contains(node)) {
                drop(node, connection.channel);
              }
            });
  }

  synchronized void close() {
    byNode.values().forEach(connection -> connection.channel.shutdownNow());
    byNode.clear();
  }
}
