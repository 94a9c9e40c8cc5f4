package io.pcc.e2e.kubernetes;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.protobuf.ByteString;
import io.grpc.ManagedChannel;
import io.pcc.e2e.kubernetes.rig.ClusterFixture;
import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.proto.fleet.EnrollRequest;
import io.pcc.proto.fleet.FleetGrpc;
import io.pcc.transport.Address;
import io.pcc.transport.BootstrapTls;
import io.pcc.transport.GrpcEndpoints;
import io.pcc.transport.Identity;
import io.pcc.transport.Pem;
import java.security.GeneralSecurityException;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;

@Order(ClusterTest.LATE)
class EnrollmentTest extends ClusterTest {
  @Test
  void onlyAnAgentsBoundTokenGetsACertificateAndOnlyForItsOwnNode() throws Exception {
    Process forward =
        kubectl.start(
            "-n",
            ClusterFixture.SYSTEM,
            "port-forward",
            "--address=127.0.0.1",
            fixture.leader().name(),
            ":7419");
    try {
      String authorities =
          kubectl
              .get("-n", ClusterFixture.SYSTEM, "configmap", "pcc-trust")
              .get("data")
              .get("ca.crt")
              .asText();
      Address local = Address.parse(forward.inputReader(UTF_8).readLine().split(" ", -1)[2]);
      ManagedChannel channel =
          GrpcEndpoints.connect(
              local, new BootstrapTls.ClientSide(authorities), Identity.COORDINATOR);
      List<String> bound =
          List.of(
              "--bound-object-kind=Pod", "--bound-object-name=" + fixture.agent(fixture.b).name());

      assertThat(
              Identity.of(
                  Pem.certificates(enroll(channel, token("pcc-agent", "--audience=pcc.io", bound)))[
                      0]))
          .contains(Identity.node(fixture.b));
      assertThatThrownBy(() -> enroll(channel, token("pcc-agent", "--audience=pcc.io")))
          .hasMessageContaining("names no node");
      assertThatThrownBy(() -> enroll(channel, token("pcc-agent", bound)))
          .hasMessageContaining("UNAUTHENTICATED");
      assertThatThrownBy(() -> enroll(channel, token("default", "--audience=pcc.io")))
          .hasMessageContaining("is not that of");
      assertThatThrownBy(() -> enroll(channel, "x".repeat(10_000)))
          .hasMessageContaining("too long");
      assertThatThrownBy(
              () -> FleetGrpc.newBlockingV2Stub(channel).follow().read(1, TimeUnit.MINUTES))
          .hasMessageContaining("only a node's certificate");
      channel.shutdownNow();
    } finally {
      forward.destroyForcibly();
    }
  }

  private String token(String account, Object... flags) {
    return kubectl.run("-n", ClusterFixture.SYSTEM, "create", "token", account, flags).ok();
  }

  private static String enroll(ManagedChannel channel, String token)
      throws GeneralSecurityException {
    return FleetGrpc.newBlockingStub(channel)
        .withDeadlineAfter(Duration.ofMinutes(1))
        .enroll(
            EnrollRequest.newBuilder()
                .setToken(token)
                .setPublicKey(ByteString.copyFrom(Pem.newKeyPair().getPublic().getEncoded()))
                .build())
        .getCertificate();
  }
}
