package io.pcc.objects.s3;

import io.pcc.objects.S3Keys;
import io.pcc.objects.Secrets;
import java.io.IOException;
import java.time.Duration;
import org.jspecify.annotations.Nullable;
import software.amazon.awssdk.auth.credentials.AnonymousCredentialsProvider;
import software.amazon.awssdk.auth.credentials.AwsBasicCredentials;
import software.amazon.awssdk.auth.credentials.AwsCredentials;
import software.amazon.awssdk.auth.credentials.AwsSessionCredentials;
import software.amazon.awssdk.auth.credentials.DefaultCredentialsProvider;
import software.amazon.awssdk.core.exception.SdkException;

/** The configured keys, or else those of the SDK's default chain. As long as the chain has never had any, requests are unsigned, which a public bucket accepts. Not thread-safe. */
final class Signers implements Secrets<AwsCredentials> {
  static final AwsCredentials NOBODY = AnonymousCredentialsProvider.create().resolveCredentials();

  /** A lookup that finds nothing has waited for the instance metadata service. */
  private static final long BETWEEN_SEARCHES_NANOS = Duration.ofMinutes(5).toNanos();

  private final @Nullable Secrets<S3Keys> given;
  private final DefaultCredentialsProvider chain = DefaultCredentialsProvider.builder().build();
  private boolean found;
  private long searchAt = System.nanoTime();

  Signers(@Nullable Secrets<S3Keys> given) {
    this.given = given;
  }

  @Override
  public AwsCredentials get() throws IOException {
    return given != null ? of(given.get()) : search();
  }

  void close() {
    chain.close();
  }

  private static AwsCredentials of(S3Keys keys) throws IOException {
    // A Secret that was created from a file often ends in a newline.
    String access = keys.accessKey().strip();
    String secret = keys.secretKey().strip();
    String token = keys.sessionToken() == null ? "" : keys.sessionToken().strip();
    if (access.isEmpty() || secret.isEmpty() || !(access + token).matches("\\p{Graph}+")) {
      throw new IOException("a key is empty, or holds a character that a header can't");
    }
    return token.isEmpty()
        ? AwsBasicCredentials.create(access, secret)
        : AwsSessionCredentials.create(access, secret, token);
  }

  private AwsCredentials search() throws IOException {
    if (System.nanoTime() - searchAt < 0) {
      return NOBODY;
    }
    try {
      AwsCredentials credentials = chain.resolveCredentials();
      found = true;
      return credentials;
    } catch (SdkException e) {
      if (found) {
        throw new IOException("the SDK's chain no longer has any", e);
      }
      searchAt = System.nanoTime() + BETWEEN_SEARCHES_NANOS;
      return NOBODY;
    }
  }
}
