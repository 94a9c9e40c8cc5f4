package io.pcc.controller.reconcile;

import io.fabric8.kubernetes.api.model.NodeSelector;
import io.fabric8.kubernetes.api.model.PodSpecBuilder;
import io.fabric8.kubernetes.api.model.Quantity;
import io.fabric8.kubernetes.api.model.apps.DaemonSet;
import io.fabric8.kubernetes.api.model.apps.DaemonSetBuilder;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.pcc.controller.plan.Dispatcher;
import io.pcc.controller.spec.OriginLocation;
import io.pcc.controller.view.Installation;
import io.pcc.controller.view.NodeTerms;
import java.util.Map;
import java.util.function.Predicate;

/**
 * One DaemonSet per backend, whose idle pods make the kubelet mount the origin. It has no owner
 * reference to the backend: a foreground deletion would remove the pods before the dirty files were
 * restored.
 */
public final class AnchorDaemonSets {
  private static final long NOBODY = 65_532;

  private final KubernetesClient client;
  private final Installation installation;

  public AnchorDaemonSets(KubernetesClient client, Installation installation) {
    this.client = client;
    this.installation = installation;
  }

  void apply(String backend, OriginLocation.Anchor anchor, NodeTerms nodes) {
    Map<String, String> labels =
        Map.of(Installation.ROLE_LABEL, "anchor", Installation.BACKEND_LABEL, backend);

    PodSpecBuilder pod =
        new PodSpecBuilder()
            .withAutomountServiceAccountToken(false)
            .withEnableServiceLinks(false)
            // As PID 1 of its container, sleep ignores SIGTERM.
            .withTerminationGracePeriodSeconds(0L)
            .withNodeSelector(installation.agentNodes())
            .addNewToleration()
            .withOperator("Exists")
            .endToleration()
            .withNewSecurityContext()
            .withRunAsNonRoot(true)
            .withRunAsUser(NOBODY)
            .withRunAsGroup(NOBODY)
            .withNewSeccompProfile()
            .withType("RuntimeDefault")
            .endSeccompProfile()
            .endSecurityContext()
            .withVolumes(anchor.volume())
            .addNewContainer()
            .withName("anchor")
            .withImage(installation.image())
            .withImagePullPolicy(installation.imagePullPolicy())
            .withCommand("sleep", "infinity")
            .addNewVolumeMount()
            .withName(anchor.volume().getName())
            .withMountPath("/origin")
            .withReadOnly(true)
            .endVolumeMount()
            .withNewResources()
            .addToRequests("cpu", new Quantity("1m"))
            .addToRequests("memory", new Quantity("4Mi"))
            .addToLimits("cpu", new Quantity("200m"))
            .addToLimits("memory", new Quantity("32Mi"))
            .endResources()
            .withNewSecurityContext()
            .withAllowPrivilegeEscalation(false)
            .withReadOnlyRootFilesystem(true)
            .withNewCapabilities()
            .withDrop("ALL")
            .endCapabilities()
            .endSecurityContext()
            .endContainer();
    if (!nodes.terms().isEmpty()) {
      pod.withNewAffinity()
          .withNewNodeAffinity()
          .withRequiredDuringSchedulingIgnoredDuringExecution(new NodeSelector(nodes.terms()))
          .endNodeAffinity()
          .endAffinity();
    }
    client
        .resource(
            new DaemonSetBuilder()
                .withNewMetadata()
                .withNamespace(anchor.namespace())
                .withName(Dispatcher.anchorName(backend))
                .withLabels(labels)
                .endMetadata()
                .withNewSpec()
                .withNewSelector()
                .withMatchLabels(labels)
                .endSelector()
                // Some drivers unmount when their last pod ends, so an upgrade replaces no anchor.
                .withNewUpdateStrategy()
                .withType("OnDelete")
                .endUpdateStrategy()
                .withNewTemplate()
                .withNewMetadata()
                .withLabels(labels)
                .addToAnnotations("sidecar.istio.io/inject", "false")
                .endMetadata()
                .withSpec(pod.build())
                .endTemplate()
                .endSpec()
                .build())
        .fieldManager("pcc")
        .forceConflicts()
        .serverSideApply();
  }

  /** Deletes the anchors of the backends that match the predicate. */
  void delete(Predicate<String> backends) {
    for (DaemonSet anchor :
        client
            .apps()
            .daemonSets()
            .inAnyNamespace()
            .withLabel(Installation.ROLE_LABEL, "anchor")
            .list()
            .getItems()) {
      String backend =
          anchor.getMetadata().getLabels().getOrDefault(Installation.BACKEND_LABEL, "");
      if (anchor.getMetadata().getName().equals(Dispatcher.anchorName(backend))
          && backends.test(backend)) {
        client.resource(anchor).delete();
      }
    }
  }
}
