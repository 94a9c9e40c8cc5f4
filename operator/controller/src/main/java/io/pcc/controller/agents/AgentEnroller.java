package io.pcc.controller.agents;

import io.fabric8.kubernetes.api.model.authentication.UserInfo;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.KubernetesClientException;
import io.grpc.Status;
import io.grpc.StatusException;
import io.pcc.controller.certificates.CertificateIssuer;
import io.pcc.crds.Names;
import io.pcc.proto.fleet.EnrollRequest;
import io.pcc.proto.fleet.Enrollment;
import io.pcc.protocol.Limits;
import java.io.IOException;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.PublicKey;
import java.security.spec.InvalidKeySpecException;
import java.security.spec.X509EncodedKeySpec;
import java.util.List;

/**
 * Issues an agent a certificate for the node that its token is bound to, according to the API
 * server.
 */
public final class AgentEnroller {
  private static final String NODE = "authentication.kubernetes.io/node-name";

  private static final int MAX_KEY_BYTES = 256;

  private final TokenReviews reviews;
  private final String account;
  private final CertificateIssuer certificateIssuer;

  public AgentEnroller(
      KubernetesClient client, String namespace, CertificateIssuer certificateIssuer) {
    this.reviews = new TokenReviews(client, Names.PCC);
    this.account = TokenReviews.account(namespace, "pcc-agent");
    this.certificateIssuer = certificateIssuer;
  }

  Enrollment enroll(EnrollRequest request) throws StatusException {
    if (request.getPublicKey().size() > MAX_KEY_BYTES) {
      throw error(Status.INVALID_ARGUMENT, "the key is too long");
    }
    try {
      PublicKey key =
          KeyFactory.getInstance("EC")
              .generatePublic(new X509EncodedKeySpec(request.getPublicKey().toByteArray()));
      return certificateIssuer.certify(nodeOf(reviews.userOf(request.getToken())), key);
    } catch (InvalidKeySpecException e) {
      throw error(Status.INVALID_ARGUMENT, "the key is no EC public key");
    } catch (GeneralSecurityException | IOException | KubernetesClientException e) {
      throw error(Status.UNAVAILABLE, "cannot certify: " + e.getMessage());
    }
  }

  private String nodeOf(UserInfo user) throws StatusException {
    if (!account.equals(user.getUsername())) {
      throw error(Status.PERMISSION_DENIED, "the token is not that of " + account);
    }
    List<String> nodes = user.getExtra().getOrDefault(NODE, List.of());
    if (nodes.size() != 1 || !Limits.isNodeName(nodes.getFirst())) {
      throw error(
          Status.PERMISSION_DENIED,
          "the token names no node; it must be bound to a pod, on Kubernetes 1.30 or later");
    }
    return nodes.getFirst();
  }

  private static StatusException error(Status status, String description) {
    return status.withDescription(description).asException();
  }
}
