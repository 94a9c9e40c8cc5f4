package io.pcc.objects;

import java.net.URI;
import java.net.URISyntaxException;
import java.util.Locale;

/**
 * Parses origin URLs. No error message quotes a URL, since it may contain a password or a
 * signature.
 */
final class Urls {
  private static final String CREDENTIALS_HINT = "; give credentials apart from the URL";

  private Urls() {}

  static boolean hasScheme(String text) {
    int end = text.indexOf("://");
    return end > 0 && text.substring(0, end).matches("[A-Za-z][A-Za-z0-9+.-]*");
  }

  static ObjectOrigin parse(String url) {
    String scheme =
        hasScheme(url) ? url.substring(0, url.indexOf(':')).toLowerCase(Locale.ROOT) : "";
    return switch (scheme) {
      case "s3" -> bucket(url.substring("s3://".length()));
      case "http", "https" -> new ObjectOrigin.Http(directory(url), null, null);
      default ->
          throw new IllegalArgumentException(
              "the URL of an origin starts with s3://, http:// or https://");
    };
  }

  /** As in the AWS CLI, the prefix is taken literally, with no percent-decoding. */
  private static ObjectOrigin bucket(String rest) {
    int slash = rest.indexOf('/');
    String bucket = slash < 0 ? rest : rest.substring(0, slash);
    // A secret key may contain a slash, so the @ can come after a slash.
    if (bucket.contains("@") || (bucket.contains(":") && rest.contains("@"))) {
      throw new IllegalArgumentException(
          "the URL must not hold a user or a password" + CREDENTIALS_HINT);
    }
    if (rest.contains("?")) {
      throw new IllegalArgumentException("the URL must not have a query" + CREDENTIALS_HINT);
    }
    return new ObjectOrigin.S3(
        bucket, slash < 0 ? "" : rest.substring(slash), null, null, false, null, null);
  }

  /** Looser than AWS's rule: Ceph and Swift allow capitals, and a tenant name before a colon. */
  static void checkBucket(String bucket) {
    if (!bucket.matches("[A-Za-z0-9][\\w.:-]{0,254}")) {
      throw new IllegalArgumentException(
          "the bucket's name must be letters, digits, dots, hyphens and underscores, as in"
              + " s3://bucket/prefix");
    }
  }

  static String trimSlashes(String prefix) {
    return prefix.replaceAll("^/+|/+$", "");
  }

  static URI directory(String url) {
    try {
      return directory(new URI(url));
    } catch (URISyntaxException e) {
      throw new IllegalArgumentException(
          "the URL is malformed: "
              + e.getReason().toLowerCase(Locale.ROOT)
              + (e.getIndex() < 0 ? "" : " at column " + (e.getIndex() + 1)));
    }
  }

  /** Normalizes a directory's URL: a lower-case host, no default port, and a trailing slash. */
  static URI directory(URI url) {
    String scheme = String.valueOf(url.getScheme()).toLowerCase(Locale.ROOT);
    if (!scheme.equals("http") && !scheme.equals("https")) {
      throw new IllegalArgumentException("the URL must start with http:// or https://");
    }
    if (String.valueOf(url.getRawAuthority()).contains("@")) {
      throw new IllegalArgumentException(
          "the URL must not hold a user or a password" + CREDENTIALS_HINT);
    }
    if (url.getRawQuery() != null) {
      throw new IllegalArgumentException("the URL must not have a query" + CREDENTIALS_HINT);
    }
    if (url.getRawFragment() != null) {
      throw new IllegalArgumentException("the URL must not have a fragment; write # as %23");
    }
    if (url.getHost() == null || url.getPort() == 0 || url.getPort() > 0xffff) {
      throw new IllegalArgumentException("the URL has no valid host and port");
    }
    boolean defaultPort = url.getPort() < 0 || url.getPort() == (scheme.equals("http") ? 80 : 443);
    String path = URI.create(url.normalize().toASCIIString()).getRawPath();
    return URI.create(
        scheme
            + "://"
            + url.getHost().toLowerCase(Locale.ROOT)
            + (defaultPort ? "" : ":" + url.getPort())
            + (path.endsWith("/") ? path : path + "/"));
  }
}
