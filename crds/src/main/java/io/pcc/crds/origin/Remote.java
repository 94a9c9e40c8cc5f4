package io.pcc.crds.origin;

import io.pcc.crds.InvalidInputException;
import org.jspecify.annotations.Nullable;

/**
 * A bucket or web server origin, as configured: its URLs are not validated yet. A string that
 * wasn't given is empty.
 *
 * @param url {@code s3://bucket/prefix}, or a web server's URL
 * @param pathStyle null for the default
 * @param caBundle in PEM
 */
public record Remote(
    String url, String endpoint, String region, @Nullable Boolean pathStyle, String caBundle) {
  private static final String S3 = "s3://";

  public static Remote of(String url) {
    return new Remote(url, "", "", null, "");
  }

  /** The URL of a resource's bucket. {@code bucket} must be a bare name. */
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

  /** Few servers other than AWS have a host name for each bucket. */
  public boolean usesPathStyle() {
    return pathStyle == null ? !endpoint.isEmpty() : pathStyle;
  }

  /** Omits the URL, since an unvalidated URL may contain a password. */
  @Override
  public String toString() {
    return isBucket() ? "a bucket" : "a web server";
  }
}
