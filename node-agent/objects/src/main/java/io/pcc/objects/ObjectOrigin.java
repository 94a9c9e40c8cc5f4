package io.pcc.objects;

import java.net.URI;
import org.jspecify.annotations.Nullable;

/**
 * The location and credentials of a read-only origin on a server. Invalid values are rejected with
 * an {@link IllegalArgumentException} whose message is for the user. Neither the message nor {@code
 * toString} shows a secret.
 */
public sealed interface ObjectOrigin {
  /** Whether the text is meant as a URL, and not as a path. */
  static boolean isUrl(String text) {
    return Urls.hasScheme(text);
  }

  /**
   * Parses {@code s3://bucket/prefix} or {@code http(s)://host/path}. Other settings are left
   * unset.
   */
  static ObjectOrigin parse(String url) {
    return Urls.parse(url);
  }

  /** The origin's name in messages and in the mount table. */
  String url();

  /** The PEM certificates to trust instead of the JDK's. */
  @Nullable String caBundle();

  ObjectOrigin withCaBundle(@Nullable String pem);

  /**
   * The keys of a bucket that are under a prefix.
   *
   * @param prefix the keys' common directory, stored with no leading or trailing slash
   * @param endpoint null for AWS
   * @param region null for the SDK's setting, or else us-east-1
   * @param pathStyle whether the bucket goes in the path, and not in the host name
   * @param keys null for the SDK's default credentials chain
   */
  record S3(
      String bucket,
      String prefix,
      @Nullable URI endpoint,
      @Nullable String region,
      boolean pathStyle,
      @Nullable String caBundle,
      @Nullable CredentialsProvider<S3Keys> keys)
      implements ObjectOrigin {
    public S3 {
      Urls.checkBucket(bucket);
      prefix = Urls.trimSlashes(prefix);
      endpoint = endpoint == null ? null : Urls.directory(endpoint);
      if (region != null && !region.matches("[\\w.-]+")) {
        throw new IllegalArgumentException("'" + region + "' is not the name of a region");
      }
    }

    /** Parses the URL of an endpoint. */
    public static URI parseEndpoint(String url) {
      return Urls.directory(url);
    }

    public S3 withEndpoint(@Nullable URI other, boolean withPathStyle) {
      return new S3(bucket, prefix, other, region, withPathStyle, caBundle, keys);
    }

    public S3 withRegion(@Nullable String other) {
      return new S3(bucket, prefix, endpoint, other, pathStyle, caBundle, keys);
    }

    public S3 withKeys(@Nullable CredentialsProvider<S3Keys> others) {
      return new S3(bucket, prefix, endpoint, region, pathStyle, caBundle, others);
    }

    @Override
    public S3 withCaBundle(@Nullable String pem) {
      return new S3(bucket, prefix, endpoint, region, pathStyle, pem, keys);
    }

    @Override
    public String url() {
      return "s3://" + bucket + (prefix.isEmpty() ? "" : "/" + prefix);
    }

    @Override
    public String toString() {
      return endpoint == null ? url() : url() + " at " + endpoint;
    }
  }

  /**
   * The files of a web server that are under a URL.
   *
   * @param base a directory, stored with a trailing slash
   * @param login null for anonymous requests
   */
  record Http(URI base, @Nullable String caBundle, @Nullable CredentialsProvider<HttpLogin> login)
      implements ObjectOrigin {
    public Http {
      base = Urls.directory(base);
    }

    public Http withLogin(@Nullable CredentialsProvider<HttpLogin> other) {
      return new Http(base, caBundle, other);
    }

    @Override
    public Http withCaBundle(@Nullable String pem) {
      return new Http(base, pem, login);
    }

    @Override
    public String url() {
      return base.toString();
    }

    @Override
    public String toString() {
      return url();
    }
  }
}
