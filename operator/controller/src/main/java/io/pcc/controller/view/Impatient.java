package io.pcc.controller.view;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.RequestConfigBuilder;

/** For callers that have a deadline, and try again by themselves. */
public final class Impatient {
  private static final int MILLIS = 3000;

  private Impatient() {}

  public static KubernetesClient client(KubernetesClient patient) {
    return patient
        .newClient(
            new RequestConfigBuilder(patient.getConfiguration().getRequestConfig())
                .withRequestTimeout(MILLIS)
                .withRequestRetryBackoffLimit(0)
                .build())
        .adapt(KubernetesClient.class);
  }
}
