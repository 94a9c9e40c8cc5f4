package io.pcc.controller.spec;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.fabric8.kubernetes.api.model.Secret;
import io.fabric8.kubernetes.client.utils.KubernetesSerialization;
import io.pcc.controller.Samples;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.api.PccBackendSpec;
import io.pcc.crds.origin.Remote;
import io.pcc.proto.fleet.BackendPlan;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class RemoteSpecTest {
  private static PccBackendSpec spec(String origin, String fields) {
    return Samples.backend("sets", "{" + origin + "}", fields).getSpec();
  }

  private static OriginSecret secret(String yaml) {
    return OriginSecret.of(
        "the Secret",
        Remote.of("https://h"),
        yaml == null ? null : Samples.parse("{" + yaml + "}", Secret.class));
  }

  @Test
  void aBucketIsReadOnlyAndNeedsACoordinatorOnlyForPeers() {
    String origin = "s3: {bucket: b, prefix: /a/, endpoint: 'HTTPS://Rgw:443', secretName: keys}";
    PccBackendSpec spec = spec(origin, "offline: true");
    BackendPlan plan = BackendSpecs.settings(spec, List.of("/mnt"));
    assertThat(plan.getReadOnly()).isTrue();
    assertThat(plan.getOffline()).isTrue();
    assertThat(RemoteSpecs.nameOf(plan.getRemote())).isEqualTo("s3://b/a at https://rgw/");
    assertThat(plan.getRemote().getPathStyle()).isTrue();
    assertThat(plan.getRemote().getHasSecret()).isTrue();
    assertThat(spec.needsCoordinator()).isFalse();
    assertThat(spec(origin, "peers: true").needsCoordinator()).isTrue();
    assertThat(new KubernetesSerialization().asJson(spec))
        .as("what advise prints must be the same backend")
        .contains("\"readOnly\":false")
        .doesNotContain("remote", "refusesChanges", "needsCoordinator");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '~',
      textBlock =
          """
      s3: {bucket: b/c}                               | spec.origin.s3.bucket: expected only
      s3: {bucket: a b}                               | spec.origin.s3: the bucket's name
      s3: {bucket: b, endpoint: rgw}                  | spec.origin.s3.endpoint: the URL must start
      s3: {bucket: b, endpoint: 'http://a:hunter2@h'} | spec.origin.s3.endpoint: the URL must not hold
      s3: {bucket: b, region: a b}                    | spec.origin.s3.region: 'a b' is not
      s3: {bucket: b, caBundle: ca.pem}               | spec.origin.s3.caBundle: expected whole
      http: {url: 's3://b'}                           | spec.origin.http.url: expected a URL that starts
      http: {url: 'https://h/?key=hunter2'}           | spec.origin.http.url: the URL must not have a query
      """)
  void aMistakeIsNamedWithItsField(String origin, String message) {
    assertThatThrownBy(() -> BackendSpecs.settings(spec(origin, ""), List.of("/mnt")))
        .isInstanceOf(InvalidInputException.class)
        .hasMessageStartingWith(message)
        .hasMessageNotContaining("hunter2");
  }

  @Test
  void onlyTheKeysThatTheOriginUsesLeaveASecret() {
    assertThat(secret("data: {token: aHVudGVyMgo=, tls.key: eA==}").login().entries())
        .isEqualTo(Map.of("token", "hunter2"));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
                                                                     | SecretMissing | doesn't exist
      type: Opaque                                                   | SecretUnfit   | has neither
      data: {username: eA==}                                         | SecretUnfit   | has no password
      type: kubernetes.io/service-account-token, data: {token: eA==} | SecretUnfit   | must be of the type
      """)
  void aSecretThatCannotServeIsAnObstacle(String yaml, String reason, String message) {
    OriginSecret secret = secret(yaml);
    assertThat(secret.login().entries()).isEmpty();
    assertThat(secret.problem().reason()).isEqualTo(reason);
    assertThat(secret.problem().message()).startsWith("the Secret " + message);
  }
}
