package io.pcc.controller.view;

import io.fabric8.kubernetes.api.model.Node;
import io.fabric8.kubernetes.api.model.Pod;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.informers.SharedIndexInformer;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;

/** Informer caches of the nodes, and of the pods that PCC runs on them. */
public final class ClusterNodes {
  private static final String BY_NODE = "node";

  private final KubernetesClient client;
  private final String namespace;
  private final SharedIndexInformer<Node> nodes;
  private final SharedIndexInformer<Pod> pods;

  /** Returns once both informers have synced. */
  public ClusterNodes(KubernetesClient client, String namespace, Runnable onChange) {
    this.client = client;
    this.namespace = namespace;
    nodes = client.nodes().runnableInformer(0);
    pods = client.pods().inAnyNamespace().withLabel(Installation.ROLE_LABEL).runnableInformer(0);
    pods.addIndexers(
        Map.of(BY_NODE, pod -> Stream.ofNullable(pod.getSpec().getNodeName()).toList()));
    nodes.addEventHandler(ChangeNotifier.onAny(onChange)).run();
    pods.addEventHandler(ChangeNotifier.onAny(onChange)).run();
  }

  public Optional<Node> named(String name) {
    return Optional.ofNullable(nodes.getStore().getByKey(name));
  }

  /** The informer cache may be stale, so the API server confirms a deletion. */
  public boolean isDeleted(String name) {
    return named(name).isEmpty() && client.nodes().withName(name).get() == null;
  }

  public List<Node> withAgent() {
    return nodes.getStore().list().stream()
        .filter(
            node ->
                podsOn(node, "agent")
                    .anyMatch(pod -> pod.getMetadata().getNamespace().equals(namespace)))
        .toList();
  }

  /** The role label is untrusted: anyone may set it on a pod. */
  public Stream<Pod> podsOn(Node node, String role) {
    return pods.getIndexer().byIndex(BY_NODE, node.getMetadata().getName()).stream()
        .filter(pod -> role.equals(pod.getMetadata().getLabels().get(Installation.ROLE_LABEL)));
  }

  public static boolean isUp(Node node) {
    return node.getStatus() != null
        && node.getStatus().getConditions().stream()
            .anyMatch(
                condition ->
                    condition.getType().equals("Ready") && condition.getStatus().equals("True"));
  }
}
