package io.pcc.controller.certificates;

import io.fabric8.kubernetes.api.model.ConfigMap;
import io.fabric8.kubernetes.api.model.HasMetadata;
import io.fabric8.kubernetes.api.model.admissionregistration.v1.MutatingWebhookConfiguration;
import io.fabric8.kubernetes.api.model.admissionregistration.v1.ValidatingWebhookConfiguration;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.dsl.Resource;
import io.fabric8.kubernetes.client.dsl.base.PatchContext;
import io.fabric8.kubernetes.client.dsl.base.PatchType;
import io.pcc.crds.Names;
import io.pcc.transport.Tls;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.stream.IntStream;

/** Publishes the CA bundle to the agents and the API server. */
record CaBundlePublisher(KubernetesClient client, String namespace) {
  private static final String WEBHOOKS = "pcc";

  /** False if a webhook configuration is missing. */
  boolean publish(String bundle) {
    Resource<ConfigMap> trust = client.configMaps().inNamespace(namespace).withName(Names.TRUST);
    if (!bundle.equals(trust.require().getData().get(Tls.AUTHORITY))) {
      trust.patch(
          PatchContext.of(PatchType.JSON_MERGE),
          client
              .getKubernetesSerialization()
              .asJson(Map.of("data", Map.of(Tls.AUTHORITY, bundle))));
    }
    String encoded = TrustedCas.base64(bundle);
    boolean mutating =
        inject(
            MutatingWebhookConfiguration.class,
            encoded,
            hooks ->
                hooks.getWebhooks().stream()
                    .map(hook -> hook.getClientConfig().getCaBundle())
                    .toList());
    return inject(
            ValidatingWebhookConfiguration.class,
            encoded,
            hooks ->
                hooks.getWebhooks().stream()
                    .map(hook -> hook.getClientConfig().getCaBundle())
                    .toList())
        && mutating;
  }

  private <T extends HasMetadata> boolean inject(
      Class<T> kind, String bundle, Function<T, List<String>> bundlesOf) {
    Resource<T> resource = client.resources(kind).withName(WEBHOOKS);
    T configuration = resource.get();
    if (configuration == null) {
      return false;
    }
    List<String> bundles = bundlesOf.apply(configuration);
    List<Map<String, String>> patch =
        IntStream.range(0, bundles.size())
            .filter(i -> !bundle.equals(bundles.get(i)))
            .mapToObj(
                i ->
                    Map.of(
                        "op",
                        "add",
                        "path",
                        "/webhooks/" + i + "/clientConfig/caBundle",
                        "value",
                        bundle))
            .toList();
    if (!patch.isEmpty()) {
      resource.patch(
          PatchContext.of(PatchType.JSON), client.getKubernetesSerialization().asJson(patch));
    }
    return true;
  }
}
