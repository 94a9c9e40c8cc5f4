package io.pcc.controller.spec;

import static java.util.Objects.requireNonNullElse;

import io.fabric8.kubernetes.api.model.Secret;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.KubernetesClientException;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.api.OriginSpec;
import io.pcc.crds.origin.Login;
import io.pcc.crds.origin.Remote;
import java.net.HttpURLConnection;
import java.util.Base64;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** The credentials in a backend's Secret, or why they are unavailable. */
public record OriginSecret(Login login, @Nullable Problem problem) {
  public static final OriginSecret NONE = new OriginSecret(Login.NONE, null);

  /**
   * No other type is meant for an origin: a service account's Secret also has a key named token.
   */
  private static final List<String> TYPES = List.of("Opaque", "kubernetes.io/basic-auth");

  /** Reads the Secret from the API server. {@code namespace} is PCC's own. */
  public static OriginSecret find(KubernetesClient client, String namespace, OriginSpec origin) {
    String name = origin.secretName().orElse(null);
    if (name == null) {
      return NONE;
    }
    String description = "the Secret " + namespace + "/" + name;
    try {
      return of(
          description,
          origin.remote().orElseThrow(),
          client.secrets().inNamespace(namespace).withName(name).get());
    } catch (KubernetesClientException e) {
      if (e.getCode() != HttpURLConnection.HTTP_FORBIDDEN) {
        throw e;
      }
      return unavailable(
          "SecretForbidden",
          "the operator may not read " + description + "; see the chart's operator.originSecrets");
    }
  }

  static OriginSecret of(String description, Remote origin, @Nullable Secret secret) {
    if (secret == null) {
      return unavailable("SecretMissing", description + " doesn't exist");
    }
    if (!TYPES.contains(requireNonNullElse(secret.getType(), "Opaque"))) {
      return unavailable(
          "SecretUnfit", description + " must be of the type " + String.join(" or ", TYPES));
    }
    Map<String, byte[]> values = new HashMap<>();
    secret
        .getData()
        .forEach(
            (key, value) ->
                values.put(key, Base64.getDecoder().decode(requireNonNullElse(value, ""))));
    try {
      return new OriginSecret(Login.parse(origin, values), null);
    } catch (InvalidInputException e) {
      return unavailable("SecretUnfit", description + " " + e.getMessage());
    }
  }

  private static OriginSecret unavailable(String reason, String message) {
    return new OriginSecret(Login.NONE, new Problem(reason, message));
  }
}
