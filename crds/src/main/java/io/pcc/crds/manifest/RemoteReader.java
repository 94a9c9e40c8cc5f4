package io.pcc.crds.manifest;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pcc.crds.origin.CaBundles;
import io.pcc.crds.origin.Remote;
import java.util.Optional;

/** Reads a backend's {@code origin}. Ignores the kinds that only a cluster mounts. */
final class RemoteReader {
  private RemoteReader() {}

  static Optional<Remote> read(YamlValue origin) {
    origin.allowOnly("persistentVolumeClaim", "nfs", "hostPath", "s3", "http");
    Optional<YamlValue> s3 = origin.get("s3");
    Optional<YamlValue> http = origin.get("http");
    if (s3.isPresent() && http.isPresent()) {
      throw origin.error("give s3 or http, not both");
    }
    return s3.map(RemoteReader::bucket).or(() -> http.map(RemoteReader::webServer));
  }

  private static Remote bucket(YamlValue s3) {
    s3.allowOnly("bucket", "prefix", "endpoint", "region", "pathStyle", "caBundle", "secretName");
    String prefix = text(s3, "prefix");
    return new Remote(
        s3.require("bucket").as(name -> Remote.bucketUrl(name, prefix)),
        text(s3, "endpoint"),
        text(s3, "region"),
        s3.get("pathStyle").map(YamlValue::asBoolean).orElse(null),
        caBundle(s3));
  }

  private static Remote webServer(YamlValue http) {
    http.allowOnly("url", "caBundle", "secretName");
    return new Remote(http.require("url").as(Remote::webUrl), "", "", null, caBundle(http));
  }

  private static String caBundle(YamlValue server) {
    return server
        .get("caBundle")
        .filter(pem -> !pem.text().isEmpty())
        .map(pem -> pem.as(text -> CaBundles.parse(text.getBytes(UTF_8))))
        .orElse("");
  }

  private static String text(YamlValue server, String name) {
    return server.get(name).map(YamlValue::text).orElse("");
  }
}
