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
import io.pcc.objects.store.Found;
import io.pcc.objects.store.Notices;
import io.pcc.objects.store.ObjectVersion;
import io.pcc.objects.store.Patience;
import io.pcc.objects.store.Retries;
import io.pcc.objects.store.Store;
import java.io.IOException;
import java.net.URI;
import software.amazon.awssdk.core.exception.SdkException;
import software.amazon.awssdk.services.s3.S3Client;
import software.amazon.awssdk.services.s3.model.ListObjectsV2Response;

/** The keys under a prefix. A name that is both an object and a prefix resolves to the object, which takes one request to find, unless the object is empty: some tools use that as a directory marker. */
public final class S3Store implements Store {
  private static final int LONGEST_KEY_BYTES = 1024;

  private final Signers signers;
  private final Bucket bucket;
  private final String prefix;
  private final String fingerprint;
  private final Notices notices;

  private S3Store(ObjectOrigin.S3 origin, S3Client client, Notices notices) {
    this.signers = new Signers(origin.keys());
    this.bucket = new Bucket(client, origin.bucket(), signers);
    this.prefix = origin.prefix().isEmpty() ? "" : origin.prefix() + "/";
    this.notices = notices;
    // The SDK's settings may name an endpoint too.
    URI endpoint = client.serviceClientConfiguration().endpointOverride().orElse(null);
    this.fingerprint =
        BytePath.of(origin.url()) + (endpoint == null ? "" : " at " + placeOf(endpoint));
  }

  public static Store open(ObjectOrigin.S3 origin, Patience patience, Notices notices)
      throws ErrnoException {
    try {
      return new S3Store(origin, Clients.of(origin, patience), notices);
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
  public Found find(String key) throws IOException {
    String whole = prefix + key;
    if (!UTF_8.newEncoder().canEncode(whole) || whole.getBytes(UTF_8).length > LONGEST_KEY_BYTES) {
      return Found.Bare.ABSENT;
    }
    Found object = object(whole);
    return (object instanceof ObjectVersion version && version.size() > 0)
            || !hasKeysUnder(whole + "/")
        ? object
        : Found.Bare.DIRECTORY;
  }

  @Override
  public Pages list(String directory) {
    return new KeyPages(bucket, prefix, directory, notices);
  }

  @Override
  public Body get(String key, ObjectVersion version, long offset, long length, String accepted)
      throws IOException {
    try {
      return bucket.get(prefix + key, version, offset, length, accepted);
    } catch (ErrnoException e) {
      throw e.is(ENOENT) ? Body.replaced() : e;
    }
  }

  @Override
  public void close() {
    bucket.close();
    signers.close();
  }

  private static String placeOf(URI endpoint) {
    return endpoint.getHost()
        + (endpoint.getPort() < 0 ? "" : ":" + endpoint.getPort())
        + endpoint.getRawPath().replaceFirst("/$", "");
  }

  private Found object(String whole) throws IOException {
    boolean exists = false;
    try {
      ObjectVersion version = bucket.head(whole);
      if (version != null) {
        return version;
      }
      exists = true;
    } catch (ErrnoException e) {
      if (e.is(ENOENT)) {
        return Found.Bare.ABSENT;
      }
      if (!e.is(EACCES)) {
        throw e;
      }
    }
    // A user who may list only a prefix is also denied on absent keys. And a listing has the stored size
    // of an object that the server decompresses.
    Found listed =
        bucket.list(whole, 1, null).contents().stream()
            .filter(object -> whole.equals(object.key()))
            .<Found>map(KeyPages::versionOf)
            .findAny()
            .orElse(Found.Bare.ABSENT);
    if (exists && listed == Found.Bare.ABSENT) {
      throw new ErrnoException(EIO, "the server doesn't tell its size");
    }
    return listed;
  }

  /** A page may be empty without being the last, if it ran into deleted keys. */
  private boolean hasKeysUnder(String directory) throws IOException {
    if (directory.getBytes(UTF_8).length > LONGEST_KEY_BYTES) {
      return false;
    }
    String token = null;
    do {
      Retries.stopIfUnwanted();
      ListObjectsV2Response page = bucket.list(directory, token == null ? 1 : 1000, token);
      if (!page.contents().isEmpty() || !page.commonPrefixes().isEmpty()) {
        return true;
      }
      token = KeyPages.tokenAfter(page, token);
    } while (token != null);
    return false;
  }
}
