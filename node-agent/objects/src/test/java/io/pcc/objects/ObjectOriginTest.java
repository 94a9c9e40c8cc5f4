package io.pcc.objects;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ObjectOriginTest {
  @ParameterizedTest
  @CsvSource({
    "s3://bucket, s3://bucket",
    "S3://bucket/a b/%20/, s3://bucket/a b/%20",
    "s3://tenant:bucket/, s3://tenant:bucket",
    "HTTPS://Example.ORG:443/a/../b, https://example.org/b/",
    "http://[::1]:81/ü, http://[::1]:81/%C3%BC/"
  })
  void anOriginHasOneSpelling(String given, String url) {
    assertThat(ObjectOrigin.isUrl(given)).isTrue();
    assertThat(ObjectOrigin.parse(given).url()).isEqualTo(url);
  }

  @ParameterizedTest
  @CsvSource({
    "s3://key:SECRET@bucket/a, user or a password",
    "s3://key:SECRET/more@bucket, user or a password",
    "s3://bucket/a?SECRET, query",
    "s3:///SECRET, bucket's name",
    "https://user:SECRET@host/, user or a password",
    "https://host/a?token=SECRET, query",
    "https://host/a#SECRET, fragment",
    "https://host/a SECRET, malformed",
    "https://user:SECRET/x@host/, host and port",
    "http://host:99999/SECRET, host and port",
    "ftp://user:SECRET@host/, starts with s3://"
  })
  void aBadUrlIsRefusedAndNotRepeated(String url, String why) {
    assertThatIllegalArgumentException()
        .isThrownBy(() -> ObjectOrigin.parse(url))
        .withMessageContaining(why)
        .withMessageNotContaining("SECRET");
  }

  @Test
  void noValueShowsItsSecret() {
    assertThat(
            List.of(
                    new S3Keys("SECRET", "SECRET", "SECRET"),
                    new HttpLogin.Bearer("SECRET"),
                    new HttpLogin.Basic("SECRET", "SECRET"))
                .toString())
        .doesNotContain("SECRET");
  }
}
