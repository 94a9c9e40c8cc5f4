package io.pcc.controller.agents;

import io.grpc.Status;
import io.grpc.stub.ServerCallStreamObserver;
import io.pcc.proto.fleet.Dispatch;
import io.pcc.proto.fleet.NodeReport;
import io.pcc.proto.fleet.Orders;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/** The agents that are connected, by node. */
public final class AgentRegistry {
  private final Runnable onChange;
  private final Map<String, AgentStream> streams = new ConcurrentHashMap<>();

  public AgentRegistry(Runnable onChange) {
    this.onChange = onChange;
  }

  public Set<String> nodes() {
    return streams.keySet();
  }

  public Optional<NodeReport> reportOf(String node) {
    return Optional.ofNullable(streams.get(node)).flatMap(AgentStream::report);
  }

  public void send(String node, Orders orders) {
    AgentStream stream = streams.get(node);
    if (stream != null) {
      stream.send(orders);
    }
  }

  AgentStream open(String node, ServerCallStreamObserver<Dispatch> out) {
    AgentStream stream =
        new AgentStream(
            out,
            onChange,
            ended -> {
              streams.remove(node, ended);
              onChange.run();
            });
    AgentStream previous = streams.put(node, stream);
    if (previous != null) {
      previous.end(Status.ABORTED.withDescription("another agent has connected as this node"));
    }
    onChange.run();
    return stream;
  }
}
