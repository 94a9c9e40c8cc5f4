package io.pcc.objects.s3;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.ObjectOrigin;
import io.pcc.objects.store.Timeouts;
import io.pcc.objects.store.TrustManagers;
import java.net.URI;
import javax.net.ssl.TrustManager;
import software.amazon.awssdk.auth.credentials.AnonymousCredentialsProvider;
import software.amazon.awssdk.awscore.retry.AwsRetryStrategy;
import software.amazon.awssdk.core.checksums.ResponseChecksumValidation;
import software.amazon.awssdk.core.exception.SdkClientException;
import software.amazon.awssdk.http.apache5.Apache5HttpClient;
import software.amazon.awssdk.regions.Region;
import software.amazon.awssdk.regions.providers.AwsProfileRegionProvider;
import software.amazon.awssdk.regions.providers.AwsRegionProviderChain;
import software.amazon.awssdk.regions.providers.SystemSettingsRegionProvider;
import software.amazon.awssdk.services.s3.S3Client;
import software.amazon.awssdk.services.s3.S3ClientBuilder;

/**
 * Builds the SDK client. It has no retries and no credentials of its own: both are supplied per
 * request.
 */
final class S3Clients {
  private S3Clients() {}

  static S3Client of(ObjectOrigin.S3 origin, Timeouts timeouts) throws ErrnoException {
    Apache5HttpClient.Builder http =
        Apache5HttpClient.builder()
            .connectionTimeout(timeouts.connect())
            .socketTimeout(timeouts.read())
            .connectionAcquisitionTimeout(timeouts.read())
            .maxConnections(Timeouts.MAX_CONNECTIONS);
    String bundle = origin.caBundle();
    if (bundle != null) {
      TrustManager[] trusted = TrustManagers.fromPem(bundle);
      http.tlsTrustManagersProvider(() -> trusted);
    }
    S3ClientBuilder builder =
        S3Client.builder()
            .httpClientBuilder(http)
            .region(regionOf(origin))
            .forcePathStyle(origin.pathStyle())
            .credentialsProvider(AnonymousCredentialsProvider.create())
            // A range has no checksum, and not every server accepts the header that requests one.
            .responseChecksumValidation(ResponseChecksumValidation.WHEN_REQUIRED)
            .overrideConfiguration(all -> all.retryStrategy(AwsRetryStrategy.doNotRetry()));
    URI endpoint = origin.endpoint();
    if (endpoint != null) {
      builder.endpointOverride(URI.create(endpoint.toString().replaceAll("/$", "")));
    }
    return builder.build();
  }

  /** The SDK's default chain would go on to the instance metadata service, and wait for it. */
  private static Region regionOf(ObjectOrigin.S3 origin) {
    if (origin.region() != null) {
      return Region.of(origin.region());
    }
    try {
      return new AwsRegionProviderChain(
              new SystemSettingsRegionProvider(), new AwsProfileRegionProvider())
          .getRegion();
    } catch (SdkClientException none) {
      return Region.US_EAST_1;
    }
  }
}
