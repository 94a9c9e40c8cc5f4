package io.pcc.objects.s3;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIOException;

import io.pcc.objects.ObjectOrigin;
import io.pcc.objects.store.Timeouts;
import io.pcc.objects.tree.MockServer;
import java.io.IOException;
import java.net.URI;
import org.junit.jupiter.api.Test;

class UnsignedTest {
  @Test
  void withNoCredentialsRequestsGoUnsignedAndADenialSaysSo() throws IOException {
    try (MockServer server = new MockServer()) {
      ObjectOrigin.S3 origin =
          new ObjectOrigin.S3(
              "bucket", "", URI.create(server.url()), "us-east-1", true, null, null);
      Bucket bucket =
          new Bucket(
              S3Clients.of(origin, Timeouts.DEFAULT),
              "bucket",
              () -> S3CredentialsProvider.ANONYMOUS);
      server.defaultHandler = MockServer.object(new byte[3]);
      assertThat(bucket.head("public").size()).isEqualTo(3);
      server.defaultHandler = MockServer.status(403);
      assertThatIOException()
          .isThrownBy(() -> bucket.head("private"))
          .withMessageContaining("no credentials were found");
      assertThat(server.header("Authorization")).containsOnlyNulls();
      bucket.close();
    }
  }
}
