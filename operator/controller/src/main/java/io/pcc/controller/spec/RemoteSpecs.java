package io.pcc.controller.spec;

import io.pcc.crds.InvalidInputException;
import io.pcc.crds.api.OriginSpec;
import io.pcc.crds.origin.Remote;
import io.pcc.objects.ObjectOrigin;
import io.pcc.proto.fleet.RemoteOrigin;
import java.util.Optional;
import java.util.function.Supplier;

/** Validates an origin that is a bucket or a web server. */
final class RemoteSpecs {
  private RemoteSpecs() {}

  /**
   * Empty for any other origin. URLs are normalized.
   *
   * @throws InvalidInputException naming the first invalid field
   */
  static Optional<RemoteOrigin> planOf(OriginSpec origin) {
    return origin
        .remote()
        .map(
            remote ->
                locationOf(remote)
                    .setCaBundle(remote.caBundle())
                    .setHasSecret(origin.secretName().isPresent())
                    .build());
  }

  /** A name that is unique to the origin. */
  static String nameOf(RemoteOrigin origin) {
    return origin.getUrl() + (origin.getEndpoint().isEmpty() ? "" : " at " + origin.getEndpoint());
  }

  private static RemoteOrigin.Builder locationOf(Remote remote) {
    ObjectOrigin parsed =
        field(remote.isBucket() ? "s3" : "http.url", () -> ObjectOrigin.parse(remote.url()));
    RemoteOrigin.Builder location = RemoteOrigin.newBuilder().setUrl(parsed.url());
    if (!remote.endpoint().isEmpty()) {
      location.setEndpoint(
          field("s3.endpoint", () -> ObjectOrigin.S3.parseEndpoint(remote.endpoint())).toString());
    }
    if (parsed instanceof ObjectOrigin.S3 bucket && !remote.region().isEmpty()) {
      var _ = field("s3.region", () -> bucket.withRegion(remote.region()));
    }
    return location.setRegion(remote.region()).setPathStyle(remote.usesPathStyle());
  }

  private static <T> T field(String name, Supplier<T> reader) {
    try {
      return reader.get();
    } catch (IllegalArgumentException e) {
      throw new InvalidInputException("spec.origin." + name + ": " + e.getMessage());
    }
  }
}
