package io.pcc.objects.s3;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.ObjectOrigin;
import io.pcc.objects.store.Body;
import io.pcc.objects.store.LookupResult;
import io.pcc.objects.store.ObjectStore;
import io.pcc.objects.store.ObjectVersion;
import io.pcc.objects.store.OriginWarnings;
import io.pcc.objects.store.Retrier;
import io.pcc.objects.store.Timeouts;
import java.io.IOException;
import java.net.URI;
import software.amazon.awssdk.core.exception.SdkException;
import software.amazon.awssdk.services.s3.S3Client;
import software.amazon.awssdk.services.s3.model.ListObjectsV2Response;

/**
 * The keys under a prefix. A name that is both an object and a prefix resolves to the object, which
 * takes one request to find, unless the object is empty: some tools use that as a directory marker.
 */
public final class S3Store implements ObjectStore {
  private static final int MAX_KEY_BYTES = 1024;

  private final S3CredentialsProvider credentials;
  private final Bucket bucket;
  private final String prefix;
  private final String fingerprint;
  private final OriginWarnings warnings;

  private S3Store(ObjectOrigin.S3 origin, S3Client client, OriginWarnings warnings) {
    this.credentials = new S3CredentialsProvider(origin.keys());
    this.bucket = new Bucket(client, origin.bucket(), credentials);
    this.prefix = origin.prefix().isEmpty() ? "" : origin.prefix() + "/";
    this.warnings = warnings;
    // The SDK's settings may name an endpoint too.
    URI endpoint = client.serviceClientConfiguration().endpointOverride().orElse(null);
    this.fingerprint =
        BytePath.of(origin.url()) + (endpoint == null ? "" : " at " + addressOf(endpoint));
  }

  public static ObjectStore open(ObjectOrigin.S3 origin, Timeouts timeouts, OriginWarnings warnings)
      throws ErrnoException {
    try {
      return new S3Store(origin, S3Clients.of(origin, timeouts), warnings);
    } catch (SdkException | IllegalArgumentException | IllegalStateException e) {
      // The SDK's message may quote a line of the credentials file.
      throw new ErrnoException(
          EINVAL,
          "the AWS SDK refuses its settings; see the AWS_ variables and the files in ~/.aws");
    }
  }

  @Override
  public String fingerprint() {
    return fingerprint;
  }

  @Override
  public void probe() throws IOException {
    if (!hasKeysUnder(prefix) && !prefix.isEmpty()) {
      throw new ErrnoException(
          ENOENT, "no key in the bucket begins with " + BytePath.printable(prefix));
    }
  }

  @Override
  public LookupResult find(String key) throws IOException {
    String fullKey = prefix + key;
    if (!UTF_8.newEncoder().canEncode(fullKey) || fullKey.getBytes(UTF_8).length > MAX_KEY_BYTES) {
      return LookupResult.Kind.ABSENT;
    }
    LookupResult object = findObject(fullKey);
    return (object instanceof ObjectVersion version && version.size() > 0)
            || !hasKeysUnder(fullKey + "/")
        ? object
        : LookupResult.Kind.DIRECTORY;
  }

  @Override
  public Paginator list(String directory) {
    return new S3Paginator(bucket, prefix, directory, warnings);
  }

  @Override
  public Body get(
      String key, ObjectVersion version, long offset, long length, String acceptEncoding)
      throws IOException {
    try {
      return bucket.get(prefix + key, version, offset, length, acceptEncoding);
    } catch (ErrnoException e) {
      throw e.is(ENOENT) ? Body.staleError() : e;
    }
  }

  @Override
  public void close() {
    bucket.close();
    credentials.close();
  }

  private static String addressOf(URI endpoint) {
    return endpoint.getHost()
        + (endpoint.getPort() < 0 ? "" : ":" + endpoint.getPort())
        + endpoint.getRawPath().replaceFirst("/$", "");
  }

  private LookupResult findObject(String fullKey) throws IOException {
    boolean exists = false;
    try {
      ObjectVersion version = bucket.head(fullKey);
      if (version != null) {
        return version;
      }
      exists = true;
    } catch (ErrnoException e) {
      if (e.is(ENOENT)) {
        return LookupResult.Kind.ABSENT;
      }
      if (!e.is(EACCES)) {
        throw e;
      }
    }
    // A user who may list only a prefix is also denied on absent keys. And a listing has the stored
    // size
    // of an object that the server decompresses.
    LookupResult listed =
        bucket.list(fullKey, 1, null).contents().stream()
            .filter(object -> fullKey.equals(object.key()))
            .<LookupResult>map(S3Paginator::versionOf)
            .findAny()
            .orElse(LookupResult.Kind.ABSENT);
    if (exists && listed == LookupResult.Kind.ABSENT) {
      throw new ErrnoException(EIO, "the server doesn't tell its size");
    }
    return listed;
  }

  /** A page may be empty without being the last, if it ran into deleted keys. */
  private boolean hasKeysUnder(String directory) throws IOException {
    if (directory.getBytes(UTF_8).length > MAX_KEY_BYTES) {
      return false;
    }
    String token = null;
    do {
      Retrier.throwIfCancelled();
      ListObjectsV2Response page = bucket.list(directory, token == null ? 1 : 1000, token);
      if (!page.contents().isEmpty() || !page.commonPrefixes().isEmpty()) {
        return true;
      }
      token = S3Paginator.nextToken(page, token);
    } while (token != null);
    return false;
  }
}
