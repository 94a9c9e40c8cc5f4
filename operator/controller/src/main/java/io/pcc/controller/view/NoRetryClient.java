package io.pcc.controller.view;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.RequestConfigBuilder;
import java.time.Duration;

/**
 * A Kubernetes client with a short timeout and no retries, for callers that have a deadline and
 * retry by themselves.
 */
public final class NoRetryClient {

  private NoRetryClient() {}

  public static KubernetesClient from(KubernetesClient base) {
    return from(base, Duration.ofSeconds(3));
  }

  public static KubernetesClient from(KubernetesClient base, Duration timeout) {
    return base.newClient(
            new RequestConfigBuilder(base.getConfiguration().getRequestConfig())
                .withRequestTimeout((int) timeout.toMillis())
                .withRequestRetryBackoffLimit(0)
                .build())
        .adapt(KubernetesClient.class);
  }
}
