package io.pcc.controller.view;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.RequestConfigBuilder;
import java.time.Duration;

/** A Kubernetes client with a short timeout and no retries, for callers that have a deadline and retry by themselves. */
public final class Impatient {

  private Impatient() {}

  public static KubernetesClient client(KubernetesClient patient) {
    return client(patient, Duration.ofSeconds(3));
  }

  public static KubernetesClient client(KubernetesClient patient, Duration limit) {
    return patient
        .newClient(
            new RequestConfigBuilder(patient.getConfiguration().getRequestConfig())
                .withRequestTimeout((int) limit.toMillis())
                .withRequestRetryBackoffLimit(0)
                .build())
        .adapt(KubernetesClient.class);
  }
}
