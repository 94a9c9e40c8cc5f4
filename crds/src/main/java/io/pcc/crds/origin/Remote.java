package io.pcc.crds.origin;

import io.pcc.crds.InvalidInputException;
import org.jspecify.annotations.Nullable;

/**
 * An origin behind a server, as it was written: its URLs are yet to be checked. Text that wasn't
 * given is empty.
 *
 * @param url {@code s3://bucket/prefix}, or a web server's
 * @param pathStyle null for the default
 * @param caBundle in PEM
 */
public record Remote(
    String url, String endpoint, String region, @Nullable Boolean pathStyle, String caBundle) {
  private static final String S3 = "s3://";

  public static Remote of(String url) {
    return new Remote(url, "", "", null, "");
  }

  /** The URL of a resource's bucket, which must be only a name. */
  public static String bucketUrl(String bucket, String prefix) {
    if (bucket.contains("/")) {
      throw new InvalidInputException(
          "expected only the bucket's name, with no s3:// and no slash; a directory in it is the prefix");
    }
    return S3 + bucket + "/" + prefix;
  }

  /** The URL of a resource's web server. */
  public static String webUrl(String url) {
    if (!url.matches("(?is)https?://.*")) {
      throw new InvalidInputException("expected a URL that starts with http:// or https://");
    }
    return url;
  }

  public boolean isBucket() {
    return url.regionMatches(true, 0, S3, 0, S3.length());
  }

  /** Few servers but AWS's have a host name for each bucket. */
  public boolean usesPathStyle() {
    return pathStyle == null ? !endpoint.isEmpty() : pathStyle;
  }

  /** A URL that is yet to be checked may hold a password. */
  @Override
  public String toString() {
    return isBucket() ? "a bucket" : "a web server";
  }
}
