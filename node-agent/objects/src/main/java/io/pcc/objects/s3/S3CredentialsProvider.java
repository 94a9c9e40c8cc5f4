package io.pcc.objects.s3;

import io.pcc.objects.CredentialsProvider;
import io.pcc.objects.S3Keys;
import java.io.IOException;
import java.time.Duration;
import org.jspecify.annotations.Nullable;
import software.amazon.awssdk.auth.credentials.AnonymousCredentialsProvider;
import software.amazon.awssdk.auth.credentials.AwsBasicCredentials;
import software.amazon.awssdk.auth.credentials.AwsCredentials;
import software.amazon.awssdk.auth.credentials.AwsSessionCredentials;
import software.amazon.awssdk.auth.credentials.DefaultCredentialsProvider;
import software.amazon.awssdk.core.exception.SdkException;

/**
 * The configured keys, or else those of the SDK's default chain. As long as the chain has never had
 * any, requests are unsigned, which a public bucket accepts. Not thread-safe.
 */
final class S3CredentialsProvider implements CredentialsProvider<AwsCredentials> {
  static final AwsCredentials ANONYMOUS =
      AnonymousCredentialsProvider.create().resolveCredentials();

  /** A lookup that finds nothing has waited for the instance metadata service. */
  private static final long CHAIN_RETRY_NANOS = Duration.ofMinutes(5).toNanos();

  private final @Nullable CredentialsProvider<S3Keys> configured;
  private final DefaultCredentialsProvider chain = DefaultCredentialsProvider.builder().build();
  private boolean found;
  private long retryChainAt = System.nanoTime();

  S3CredentialsProvider(@Nullable CredentialsProvider<S3Keys> configured) {
    this.configured = configured;
  }

  @Override
  public AwsCredentials get() throws IOException {
    return configured != null ? of(configured.get()) : fromChain();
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

  private AwsCredentials fromChain() throws IOException {
    if (System.nanoTime() - retryChainAt < 0) {
      return ANONYMOUS;
    }
    try {
      AwsCredentials credentials = chain.resolveCredentials();
      found = true;
      return credentials;
    } catch (SdkException e) {
      if (found) {
        throw new IOException("the SDK's chain no longer has any", e);
      }
      retryChainAt = System.nanoTime() + CHAIN_RETRY_NANOS;
      return ANONYMOUS;
    }
  }
}
