package io.pcc.objects.s3;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EINTR;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENOENT;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.CredentialsProvider;
import io.pcc.objects.store.Body;
import io.pcc.objects.store.Headers;
import io.pcc.objects.store.ObjectVersion;
import io.pcc.objects.store.RefreshingCredentials;
import io.pcc.objects.store.RetryableException;
import java.io.IOException;
import java.time.Duration;
import java.util.Set;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import software.amazon.awssdk.auth.credentials.AwsCredentials;
import software.amazon.awssdk.awscore.AwsRequestOverrideConfiguration;
import software.amazon.awssdk.core.ResponseInputStream;
import software.amazon.awssdk.core.exception.AbortedException;
import software.amazon.awssdk.core.exception.SdkException;
import software.amazon.awssdk.http.SdkHttpResponse;
import software.amazon.awssdk.services.s3.S3Client;
import software.amazon.awssdk.services.s3.model.EncodingType;
import software.amazon.awssdk.services.s3.model.GetObjectResponse;
import software.amazon.awssdk.services.s3.model.ListObjectsV2Response;
import software.amazon.awssdk.services.s3.model.S3Exception;

/**
 * The three S3 requests that PCC makes, by full key. Only the status and the code of an error are
 * passed on, since its message may quote the credentials.
 */
final class Bucket {
  private static final Set<String> CREDENTIAL_ERROR_CODES =
      Set.of("ExpiredToken", "InvalidToken", "TokenRefreshRequired");

  private final S3Client client;
  private final String name;
  private final RefreshingCredentials<AwsCredentials> credentials;

  Bucket(S3Client client, String name, CredentialsProvider<AwsCredentials> provider) {
    this.client = client;
    this.name = name;
    this.credentials = new RefreshingCredentials<>(provider);
  }

  /** Null if the server doesn't report the object's size. */
  @Nullable ObjectVersion head(String key) throws IOException {
    Headers headers =
        headersOf(
            send(overrides ->
                    client.headObject(
                        builder -> builder.bucket(name).key(key).overrideConfiguration(overrides)))
                .sdkHttpResponse());
    return headers.length() < 0 ? null : headers.version(headers.length());
  }

  ListObjectsV2Response list(String prefix, int maxKeys, @Nullable String token)
      throws IOException {
    return send(
        overrides ->
            client.listObjectsV2(
                builder ->
                    builder
                        .bucket(name)
                        .prefix(prefix)
                        .delimiter("/")
                        .maxKeys(maxKeys)
                        .continuationToken(token)
                        .encodingType(EncodingType.URL) // XML can't represent every key
                        .overrideConfiguration(overrides)));
  }

  Body get(String key, ObjectVersion version, long offset, long length, String acceptEncoding)
      throws IOException {
    ResponseInputStream<GetObjectResponse> in =
        send(
            acceptEncoding,
            overrides ->
                client.getObject(
                    builder ->
                        builder
                            .bucket(name)
                            .key(key)
                            .range("bytes=" + offset + "-" + (offset + length - 1))
                            .ifMatch(version.etag())
                            .ifUnmodifiedSince(version.unmodifiedSince())
                            .overrideConfiguration(overrides)));
    return Body.validated(
        version, offset, headersOf(in.response().sdkHttpResponse()), in, in::abort);
  }

  void close() {
    client.close();
  }

  private <T> T send(Function<AwsRequestOverrideConfiguration, T> request) throws IOException {
    return send(Headers.IDENTITY, request);
  }

  private <T> T send(String acceptEncoding, Function<AwsRequestOverrideConfiguration, T> request)
      throws IOException {
    AwsCredentials used = credentials.get();
    try {
      return request.apply(
          AwsRequestOverrideConfiguration.builder()
              .credentialsProvider(() -> used)
              .putHeader("Accept-Encoding", acceptEncoding)
              .build());
    } catch (S3Exception e) {
      throw toException(e, used);
    } catch (AbortedException e) {
      throw new ErrnoException(EINTR);
    } catch (SdkException e) {
      for (Throwable cause = e; cause != null; cause = cause.getCause()) {
        if (cause instanceof IOException failure) {
          throw failure;
        }
      }
      // A truncated listing is detected by its parser.
      throw new RetryableException("the server's answer is not one of S3", Duration.ZERO);
    }
  }

  private ErrnoException toException(S3Exception e, AwsCredentials used) throws IOException {
    Headers headers = headersOf(e.awsErrorDetails().sdkHttpResponse());
    String code = matchOrEmpty(e.awsErrorDetails().errorCode(), "[A-Z][A-Za-z]{2,63}");
    String statusText = "HTTP " + headers.status() + (code.isEmpty() ? "" : " " + code);
    RetryableException.throwIfRetryable(headers);
    if (code.equals("RequestTimeout") || code.equals("RequestTimeTooSkewed")) {
      throw new RetryableException(
          "the server says " + statusText, Duration.ZERO); // the SDK has corrected its clock
    }
    String region = matchOrEmpty(headers.get("x-amz-bucket-region"), "[a-z0-9-]{1,32}");
    if (!region.isEmpty()
        && headers.status() <= 400
        && !region.equals(client.serviceClientConfiguration().region().id())) {
      return new ErrnoException(EIO, "the bucket is in the region " + region + "; give that");
    }
    // The response to a HEAD has no error code.
    if (headers.status() == 401
        || headers.status() == 403
        || (headers.status() == 400 && (code.isEmpty() || CREDENTIAL_ERROR_CODES.contains(code)))) {
      credentials.onRejected(used);
      return new ErrnoException(
          EACCES,
          "access is denied ("
              + statusText
              + (used.equals(S3CredentialsProvider.ANONYMOUS)
                  ? "), and no credentials were found"
                  : ")"));
    }
    return switch (headers.status()) {
      case 404 ->
          code.equals("NoSuchBucket")
              ? new ErrnoException(EIO, "there is no such bucket")
              : new ErrnoException(ENOENT, "it is not found (" + statusText + ")");
      case 412, 416 -> Body.staleError();
      default -> new ErrnoException(EIO, "the server says " + statusText);
    };
  }

  private static String matchOrEmpty(@Nullable String text, String regex) {
    return text != null && text.matches(regex) ? text : "";
  }

  private static Headers headersOf(SdkHttpResponse response) {
    return new Headers(
        response.statusCode(), header -> response.firstMatchingHeader(header).orElse(null));
  }
}
