package io.pcc.cluster;

import io.grpc.ManagedChannel;
import io.pcc.transport.Address;
import io.pcc.transport.Endpoints;
import io.pcc.transport.Identity;
import io.pcc.transport.Security;
import java.io.IOException;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;

/** One connection to each node that this one calls. */
final class PeerChannels {
  private record Open(String address, ManagedChannel channel) {}

  private final Security security;
  private final Map<String, Open> byNode = new HashMap<>();

  PeerChannels(Security security) {
    this.security = security;
  }

  synchronized ManagedChannel to(String node, String address) throws IOException {
    Open open = byNode.get(node);
    if (open == null || !open.address.equals(address)) {
      if (open != null) {
        drop(node, open.channel);
      }
      open =
          new Open(
              address, Endpoints.connect(Address.parse(address), security, Identity.node(node)));
      byNode.put(node, open);
    }
    return open.channel;
  }

  /** Call after a failure, since gRPC's reconnect back-off for that channel would keep growing. */
  synchronized void drop(String node, ManagedChannel channel) {
    Open open = byNode.get(node);
    if (open != null && open.channel.equals(channel)) {
      byNode.remove(node);
      channel.shutdown();
    }
  }

  synchronized void keepOnly(Set<String> nodes) {
    Map.copyOf(byNode)
        .forEach(
            (node, open) -> {
              if (!nodes.contains(node)) {
                drop(node, open.channel);
              }
            });
  }

  synchronized void close() {
    byNode.values().forEach(open -> open.channel.shutdownNow());
    byNode.clear();
  }
}
