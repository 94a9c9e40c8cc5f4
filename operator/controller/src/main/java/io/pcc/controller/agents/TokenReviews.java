package io.pcc.controller.agents;

import io.fabric8.kubernetes.api.model.authentication.TokenReviewBuilder;
import io.fabric8.kubernetes.api.model.authentication.TokenReviewStatus;
import io.fabric8.kubernetes.api.model.authentication.UserInfo;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.grpc.Status;
import io.grpc.StatusException;
import io.pcc.time.Clock;
import io.pcc.time.RateLimiter;
import java.time.Duration;

/**
 * Authenticates tokens with the API server. Anyone can trigger a review, so reviews are
 * rate-limited.
 */
public final class TokenReviews {
  private static final int MAX_TOKEN_CHARS = 8192;

  private final KubernetesClient client;
  private final String audience;
  private final RateLimiter rateLimit = new RateLimiter(Clock.SYSTEM, 100, Duration.ofSeconds(10));

  public TokenReviews(KubernetesClient client, String audience) {
    this.client = client;
    this.audience = audience;
  }

  public static String account(String namespace, String name) {
    return "system:serviceaccount:" + namespace + ":" + name;
  }

  /** Fails unless the token is valid for the audience. */
  public UserInfo userOf(String token) throws StatusException {
    if (token.isEmpty() || token.length() > MAX_TOKEN_CHARS) {
      throw Status.INVALID_ARGUMENT
          .withDescription("the token is missing, or too long")
          .asException();
    }
    if (!rateLimit.tryTake()) {
      throw Status.RESOURCE_EXHAUSTED
          .withDescription("too many are asking; try again in a moment")
          .asException();
    }
    TokenReviewStatus review =
        client
            .tokenReviews()
            .create(
                new TokenReviewBuilder()
                    .withNewSpec()
                    .withToken(token)
                    .withAudiences(audience)
                    .endSpec()
                    .build())
            .getStatus();
    if (!Boolean.TRUE.equals(review.getAuthenticated())
        || !review.getAudiences().contains(audience)) {
      throw Status.UNAUTHENTICATED
          .withDescription("the API server doesn't accept the token for the audience " + audience)
          .asException();
    }
    return review.getUser();
  }
}
