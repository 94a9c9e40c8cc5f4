package io.pcc.controller.admin;

import static io.pcc.crds.InvalidInputException.quote;
import static java.util.stream.Collectors.toSet;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.KubernetesClientException;
import io.grpc.Context;
import io.grpc.ManagedChannel;
import io.grpc.Status;
import io.grpc.StatusException;
import io.grpc.StatusRuntimeException;
import io.pcc.controller.plan.BackendNode;
import io.pcc.controller.plan.Fleet;
import io.pcc.controller.plan.Plan;
import io.pcc.controller.view.ClusterNodes;
import io.pcc.crds.api.PccBackend;
import io.pcc.proto.admin.NodeTasksGrpc;
import io.pcc.proto.admin.SpreadRequest;
import io.pcc.proto.admin.Task;
import io.pcc.proto.admin.TaskAnswer;
import io.pcc.proto.control.Verb;
import io.pcc.proto.fleet.NodeReport;
import io.pcc.transport.Address;
import io.pcc.transport.FlowControlledStream;
import io.pcc.transport.GrpcEndpoints;
import io.pcc.transport.Identity;
import io.pcc.transport.MalformedException;
import io.pcc.transport.TaskPolicy;
import io.pcc.transport.Tls;
import java.io.IOException;
import java.net.HttpURLConnection;
import java.time.Duration;
import java.util.Collection;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import org.jspecify.annotations.Nullable;

/**
 * Sends a task to all its nodes in parallel. A node that is down or unresponsive is reported as one
 * failure, and doesn't delay the others.
 */
record TaskFanOut(KubernetesClient client, Fleet fleet, Tls tls) {
  /** For tasks that don't access an origin. */
  private static final Duration SHORT_TIMEOUT = Duration.ofSeconds(8);

  private static final Duration LONG_TIMEOUT = Duration.ofSeconds(60);
  private static final int MAX_SELECTOR_CHARS = 4096;

  /** {@code backend} is null for a task on all backends. */
  void run(
      SpreadRequest request, @Nullable PccBackend backend, FlowControlledStream<TaskAnswer> out)
      throws StatusException {
    Collection<String> nodes = selectNodes(request, backend);
    if (nodes.size() > 1 && request.getTask().getApply().getVerb() == Verb.VERB_ATTACH_READ_WRITE) {
      throw Status.INVALID_ARGUMENT
          .withDescription("a file is attached read-write on one node; choose it with --node")
          .asException();
    }
    try (ExecutorService threads = Executors.newVirtualThreadPerTaskExecutor()) {
      // Propagate the gRPC context, so that the nodes stop when the user cancels.
      nodes.forEach(
          node ->
              threads.execute(Context.current().wrap(() -> runOn(node, request.getTask(), out))));
    }
  }

  private Collection<String> selectNodes(SpreadRequest request, @Nullable PccBackend backend)
      throws StatusException {
    Set<String> nodes = new TreeSet<>();
    if (backend == null) {
      nodes.addAll(fleet.agentRegistry().nodes());
      fleet.nodes().withAgent().forEach(node -> nodes.add(node.getMetadata().getName()));
    } else {
      Plan plan = fleet.planStore().of(backend).orElse(null);
      boolean cachingOnly = TaskPolicy.attaches(request.getTask()) && request.getNodesCount() == 0;
      fleet.nodesOf(backend.getMetadata().getName(), plan).stream()
          .map(BackendNode::node)
          .filter(
              name ->
                  !cachingOnly
                      || (plan != null
                          && fleet.nodes().named(name).filter(plan::caches).isPresent()))
          .forEach(nodes::add);
    }
    String role =
        backend == null ? "has an agent" : "serves PccBackend " + backend.getMetadata().getName();
    for (String name : request.getNodesList()) {
      if (!nodes.contains(name)) {
        throw Status.NOT_FOUND.withDescription("no node " + quote(name) + " " + role).asException();
      }
    }
    if (request.getNodesCount() > 0) {
      nodes.retainAll(Set.copyOf(request.getNodesList()));
    }
    if (!request.getSelector().isEmpty()) {
      nodes.retainAll(nodesMatching(request.getSelector()));
    }
    if (nodes.isEmpty() && (backend != null || !request.getSelector().isEmpty())) {
      throw Status.NOT_FOUND
          .withDescription(
              "no node "
                  + (request.getSelector().isEmpty() ? "" : "with those labels ")
                  + role
                  + (TaskPolicy.attaches(request.getTask()) ? " and caches it" : ""))
          .asException();
    }
    return nodes;
  }

  /** The API server evaluates the selector, so it means the same as in kubectl. */
  private Set<String> nodesMatching(String selector) throws StatusException {
    if (selector.length() > MAX_SELECTOR_CHARS) {
      throw Status.INVALID_ARGUMENT
          .withDescription("a selector has at most " + MAX_SELECTOR_CHARS + " characters")
          .asException();
    }
    try {
      return client.nodes().withLabelSelector(selector).list().getItems().stream()
          .map(node -> node.getMetadata().getName())
          .collect(toSet());
    } catch (KubernetesClientException e) {
      if (e.getCode() != HttpURLConnection.HTTP_BAD_REQUEST) {
        throw e;
      }
      throw Status.INVALID_ARGUMENT
          .withDescription("the selector " + quote(selector) + ": " + e.getStatus().getMessage())
          .asException();
    }
  }

  private void runOn(String node, Task task, FlowControlledStream<TaskAnswer> out) {
    try {
      ManagedChannel channel = GrpcEndpoints.connect(addressOf(node), tls, Identity.node(node));
      try {
        NodeTasksGrpc.NodeTasksBlockingStub agent = NodeTasksGrpc.newBlockingStub(channel);
        (task.hasApply()
                ? agent
                : agent.withDeadlineAfter(
                    task.hasStats() || task.hasJob() || task.hasCheckup()
                        ? SHORT_TIMEOUT
                        : LONG_TIMEOUT))
            .run(task)
            .forEachRemaining(response -> out.send(response.toBuilder().setNode(node).build()));
      } finally {
        channel.shutdownNow();
      }
    } catch (IOException | MalformedException | StatusRuntimeException e) {
      out.send(
          TaskAnswer.newBuilder()
              .setNode(node)
              .setBackend(task.getBackend())
              .setFailure(
                  e instanceof StatusRuntimeException
                      ? "its agent can't be reached: " + GrpcEndpoints.explain(e)
                      : String.valueOf(e.getMessage()))
              .build());
    }
  }

  private Address addressOf(String node) throws IOException {
    NodeReport report =
        fleet
            .agentRegistry()
            .reportOf(node)
            .orElseThrow(
                () ->
                    new IOException(
                        fleet.nodes().named(node).filter(ClusterNodes::isUp).isPresent()
                            ? "its agent doesn't report"
                            : "it is down"));
    if (report.getTasksAddress().isEmpty()) {
      throw new IOException("its agent is too old for this command");
    }
    return Address.parse(report.getTasksAddress());
  }
}
