package io.pcc.controller.admin;

import static java.util.stream.Collectors.toSet;

import com.fasterxml.jackson.databind.JsonNode;
import io.fabric8.kubernetes.api.model.ListOptionsBuilder;
import io.fabric8.kubernetes.api.model.Node;
import io.fabric8.kubernetes.api.model.Pod;
import io.fabric8.kubernetes.api.model.PodList;
import io.fabric8.kubernetes.api.model.admissionregistration.v1.MutatingWebhookConfiguration;
import io.fabric8.kubernetes.api.model.admissionregistration.v1.ValidatingWebhookConfiguration;
import io.fabric8.kubernetes.api.model.storage.CSIDriver;
import io.fabric8.kubernetes.api.model.storage.CSINode;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.KubernetesClientException;
import io.fabric8.kubernetes.client.dsl.base.PatchContext;
import io.fabric8.kubernetes.client.dsl.base.PatchType;
import io.pcc.controller.leases.CoordinatorSupervisor;
import io.pcc.controller.plan.Fleet;
import io.pcc.controller.view.Installation;
import io.pcc.controller.view.ResourceCache;
import io.pcc.controller.webhook.Outsiders;
import io.pcc.crds.Names;
import io.pcc.crds.Units;
import io.pcc.crds.api.PccBackend;
import io.pcc.proto.admin.Finding;
import io.pcc.transport.DoctorFindings;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;

/** The cluster-wide checks of {@code kubectl pcc doctor}. */
record ClusterDiagnostics(KubernetesClient client, Fleet fleet) {
  private static final String REINSTALL = "run helm upgrade, which makes it again";
  private static final long PAGE_SIZE = 250;
  private static final int MAX_OUTSIDERS = 100;

  List<Finding> run() {
    return Stream.of(driver(), List.of(webhook()), backends(), outsiders())
        .flatMap(List::stream)
        .toList();
  }

  private List<Finding> driver() {
    String check = "CSI driver";
    if (client.resources(CSIDriver.class).withName(Names.PCC).get() == null) {
      return List.of(
          DoctorFindings.fault(
              check,
              "there is no CSIDriver " + Names.PCC + ", so no pod gets its volume",
              REINSTALL));
    }
    Set<String> registered =
        client.resources(CSINode.class).list().getItems().stream()
            .filter(
                node ->
                    node.getSpec().getDrivers() != null
                        && node.getSpec().getDrivers().stream()
                            .anyMatch(driver -> driver.getName().equals(Names.PCC)))
            .map(node -> node.getMetadata().getName())
            .collect(toSet());
    List<Node> nodes = fleet.nodes().withAgent();
    if (nodes.isEmpty()) {
      return List.of(
          DoctorFindings.fault(
              check,
              "no node has an agent",
              "check the chart's agent.nodeSelector, and that PCC's namespace admits privileged pods"));
    }
    List<Finding> missing =
        nodes.stream()
            .map(node -> node.getMetadata().getName())
            .filter(name -> !registered.contains(name))
            .sorted()
            .map(
                name ->
                    DoctorFindings.fault(
                        check,
                        "it isn't registered with the kubelet of node " + name,
                        "check the chart's kubeletDir, and the log of that node's agent"))
            .toList();
    return missing.isEmpty()
        ? List.of(DoctorFindings.ok(check, "registered on " + Units.count(nodes.size(), "node")))
        : missing;
  }

  /**
   * Only a denial proves that the API server reaches and trusts the webhook, so this submits an
   * invalid change as a dry run.
   */
  private Finding webhook() {
    String check = "webhook";
    if (client.resources(MutatingWebhookConfiguration.class).withName("pcc").get() == null
        || client.resources(ValidatingWebhookConfiguration.class).withName("pcc").get() == null) {
      return DoctorFindings.fault(
          check,
          "a webhook configuration is missing, so annotated pods may run uncached",
          REINSTALL);
    }
    List<PccBackend> backends = fleet.resourceCache().backends();
    if (backends.isEmpty()) {
      return DoctorFindings.ok(check, "configured; it can be called only once there is a backend");
    }
    String cause = "it let a wrong backend through";
    try {
      client
          .resource(backends.getFirst())
          .patch(
              new PatchContext.Builder()
                  .withPatchType(PatchType.JSON_MERGE)
                  .withDryRun(List.of("All"))
                  .build(),
              "{\"spec\": {\"leaseWait\": \"doctor\"}}");
    } catch (KubernetesClientException e) {
      cause = e.getStatus() == null ? String.valueOf(e.getMessage()) : e.getStatus().getMessage();
      if (cause.contains("denied the request")) {
        return DoctorFindings.ok(check, "the API server reaches it");
      }
    }
    return DoctorFindings.fault(
        check,
        cause,
        "let the API server reach the operator's pods on port 8443, and check the Service pcc-webhook");
  }

  private List<Finding> backends() {
    List<Finding> findings = new ArrayList<>();
    for (PccBackend backend : fleet.resourceCache().backends()) {
      String name = backend.getMetadata().getName();
      String describe = "see kubectl describe pccbackend " + name;
      findings.add(
          ResourceCache.readinessOf(backend)
              .map(
                  ready -> {
                    String message = name + ": " + ready.message();
                    return ready.holds()
                        ? DoctorFindings.ok("backend", message)
                        : List.of("Deleting", "NodesPending").contains(ready.reason())
                            ? DoctorFindings.warning("backend", message, describe)
                            : DoctorFindings.fault("backend", message, describe);
                  })
              .orElse(DoctorFindings.warning("backend", name + " has no status yet", describe)));
      fleet
          .coordinatorSupervisor()
          .membersOf(name)
          .filter(CoordinatorSupervisor::isLostOwner)
          .forEach(
              node ->
                  findings.add(
                      DoctorFindings.fault(
                          "backend",
                          name
                              + ": node "
                              + node.name()
                              + " is lost, and may have dirty files: "
                              + CoordinatorSupervisor.describeDirtyPaths(node),
                          "bring it back; or if it is gone for good, kubectl pcc release "
                              + name
                              + " --node "
                              + node.name())));
    }
    return findings;
  }

  /** Lists pods page by page, since the operator watches only its own pods. */
  private List<Finding> outsiders() {
    String check = "outsiders";
    List<PccBackend> backends = fleet.resourceCache().backends();
    List<Finding> findings = new ArrayList<>();
    String continueToken = null;
    do {
      PodList page =
          client
              .pods()
              .inAnyNamespace()
              .list(
                  new ListOptionsBuilder()
                      .withLabelSelector("!" + Installation.ROLE_LABEL)
                      .withFieldSelector("status.phase!=Succeeded,status.phase!=Failed")
                      .withLimit(PAGE_SIZE)
                      .withContinue(continueToken)
                      .build());
      for (Pod pod : page.getItems()) {
        String namespace = pod.getMetadata().getNamespace();
        Outsiders.in(
                client.getKubernetesSerialization().convertValue(pod, JsonNode.class),
                namespace,
                backends)
            .forEach(
                outsider ->
                    findings.add(
                        DoctorFindings.warning(
                            check,
                            "pod "
                                + namespace
                                + "/"
                                + pod.getMetadata().getName()
                                + ": "
                                + outsider.message(),
                            outsider.remedy() + ", and make the pod anew")));
      }
      continueToken = page.getMetadata().getContinue();
    } while (continueToken != null && !continueToken.isEmpty() && findings.size() < MAX_OUTSIDERS);
    return findings.isEmpty()
        ? List.of(DoctorFindings.ok(check, "no pod mounts an origin around the cache"))
        : findings;
  }
}
