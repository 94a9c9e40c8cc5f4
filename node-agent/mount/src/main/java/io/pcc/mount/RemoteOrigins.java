package io.pcc.mount;

import static java.util.Objects.requireNonNull;

import io.pcc.crds.InvalidInputException;
import io.pcc.crds.origin.Login;
import io.pcc.crds.origin.Remote;
import io.pcc.objects.CredentialsProvider;
import io.pcc.objects.HttpLogin;
import io.pcc.objects.ObjectOrigin;
import io.pcc.objects.S3Keys;
import java.net.URI;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Builds an origin from the user's settings for a bucket or a web server. */
public final class RemoteOrigins {
  private RemoteOrigins() {}

  /**
   * With no logins, a bucket uses the SDK's credential chain, and a web server uses no credentials.
   *
   * @throws InvalidInputException if a URL or the region is invalid
   */
  public static ObjectOrigin originOf(Remote remote, @Nullable CredentialsProvider<Login> logins) {
    String part = "the origin";
    try {
      ObjectOrigin origin =
          ObjectOrigin.parse(remote.url())
              .withCaBundle(remote.caBundle().isEmpty() ? null : remote.caBundle());
      part = "the endpoint";
      URI endpoint =
          remote.endpoint().isEmpty() ? null : ObjectOrigin.S3.parseEndpoint(remote.endpoint());
      part = "the region";
      return switch (origin) {
        case ObjectOrigin.S3 bucket ->
            bucket
                .withEndpoint(endpoint, remote.usesPathStyle())
                .withRegion(remote.region().isEmpty() ? null : remote.region())
                .withKeys(logins == null ? null : () -> keys(logins.get().entries()));
        case ObjectOrigin.Http web ->
            web.withLogin(logins == null ? null : () -> login(logins.get().entries()));
      };
    } catch (IllegalArgumentException e) {
      throw new InvalidInputException(part + ": " + e.getMessage());
    }
  }

  private static S3Keys keys(Map<String, String> entries) {
    return new S3Keys(
        requireNonNull(entries.get(Login.ACCESS_KEY)),
        requireNonNull(entries.get(Login.SECRET_KEY)),
        entries.get(Login.SESSION_TOKEN));
  }

  private static HttpLogin login(Map<String, String> entries) {
    String token = entries.get(Login.TOKEN);
    return token != null
        ? new HttpLogin.Bearer(token)
        : new HttpLogin.Basic(
            requireNonNull(entries.get(Login.USER)), requireNonNull(entries.get(Login.PASSWORD)));
  }
}
