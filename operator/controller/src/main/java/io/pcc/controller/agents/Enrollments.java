package io.pcc.controller.agents;

import io.fabric8.kubernetes.api.model.authentication.TokenReviewBuilder;
import io.fabric8.kubernetes.api.model.authentication.TokenReviewStatus;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.KubernetesClientException;
import io.grpc.Status;
import io.grpc.StatusException;
import io.pcc.controller.certificates.Certificates;
import io.pcc.crds.Names;
import io.pcc.proto.fleet.EnrollRequest;
import io.pcc.proto.fleet.Enrollment;
import io.pcc.protocol.Limits;
import io.pcc.transport.Allowance;
import java.io.IOException;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.PublicKey;
import java.security.spec.InvalidKeySpecException;
import java.security.spec.X509EncodedKeySpec;
import java.util.List;

/** Gives an agent a certificate for the node that the API server says its token is bound to. */
public final class Enrollments {
  private static final String NODE = "authentication.kubernetes.io/node-name";
  private static final int MAX_TOKEN_CHARS = 8192;
  private static final int MAX_KEY_BYTES = 256;

  private final KubernetesClient client;
  private final String account;
  private final Certificates certificates;

  /** Anyone can ask, and each question is one to the API server. */
  private final Allowance reviews = new Allowance(100, 1000);

  public Enrollments(KubernetesClient client, String namespace, Certificates certificates) {
    this.client = client;
    this.account = "system:serviceaccount:" + namespace + ":pcc-agent";
    this.certificates = certificates;
  }

  Enrollment enroll(EnrollRequest request) throws StatusException {
    if (request.getToken().isEmpty()
        || request.getToken().length() > MAX_TOKEN_CHARS
        || request.getPublicKey().size() > MAX_KEY_BYTES) {
      throw refusal(Status.INVALID_ARGUMENT, "the token is missing, or it or the key is too long");
    }
    try {
      PublicKey key =
          KeyFactory.getInstance("EC")
              .generatePublic(new X509EncodedKeySpec(request.getPublicKey().toByteArray()));
      return certificates.certify(nodeOf(review(request.getToken()), account), key);
    } catch (InvalidKeySpecException e) {
      throw refusal(Status.INVALID_ARGUMENT, "the key is no EC public key");
    } catch (GeneralSecurityException | IOException | KubernetesClientException e) {
      throw refusal(Status.UNAVAILABLE, "cannot certify: " + e.getMessage());
    }
  }

  static String nodeOf(TokenReviewStatus review, String account) throws StatusException {
    if (!Boolean.TRUE.equals(review.getAuthenticated())
        || !review.getAudiences().contains(Names.PCC)) {
      throw refusal(
          Status.UNAUTHENTICATED,
          "the API server doesn't accept the token for the audience " + Names.PCC);
    }
    if (!account.equals(review.getUser().getUsername())) {
      throw refusal(Status.PERMISSION_DENIED, "the token is not that of " + account);
    }
    List<String> nodes = review.getUser().getExtra().getOrDefault(NODE, List.of());
    if (nodes.size() != 1 || !Limits.isNodeName(nodes.getFirst())) {
      throw refusal(
          Status.PERMISSION_DENIED,
          "the token names no node; it must be bound to a pod, on Kubernetes 1.30 or later");
    }
    return nodes.getFirst();
  }

  private TokenReviewStatus review(String token) throws StatusException {
    if (!reviews.tryTake(System.nanoTime())) {
      throw refusal(Status.RESOURCE_EXHAUSTED, "too many nodes are asking; try again in a moment");
    }
    return client
        .tokenReviews()
        .create(
            new TokenReviewBuilder()
                .withNewSpec()
                .withToken(token)
                .withAudiences(Names.PCC)
                .endSpec()
                .build())
        .getStatus();
  }

  private static StatusException refusal(Status status, String why) {
    return status.withDescription(why).asException();
  }
}
