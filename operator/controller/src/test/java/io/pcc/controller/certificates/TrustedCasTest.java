package io.pcc.controller.certificates;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pcc.coordinator.certificates.Authority;
import io.pcc.transport.Identity;
import io.pcc.transport.Pem;
import io.pcc.transport.Tls;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import org.junit.jupiter.api.Test;

class TrustedCasTest {
  private static final Duration LIFETIME = Duration.ofDays(1);

  @Test
  void aSuccessorIsTrustedBeforeItSignsAndItsPredecessorUntilItExpires() throws Exception {
    Instant now = Instant.now();
    Instant born = now.minus(Authority.VALIDITY).plus(TrustedCas.ROTATION_OVERLAP).minusSeconds(60);
    TrustedCas first = new TrustedCas(List.of()).renewed(born);
    assertThat(first.renewed(now.minusSeconds(3600))).isEqualTo(first);

    TrustedCas both = TrustedCas.decode(first.renewed(now).encode());
    assertThat(both.all()).hasSize(2);
    assertThat(both.renewed(now)).isEqualTo(both);
    assertThatCode(() -> accept(both.signer(now, LIFETIME), first)).doesNotThrowAnyException();
    Authority successor = both.signer(now.plus(LIFETIME).plusSeconds(60), LIFETIME);
    assertThatCode(() -> accept(successor, both)).doesNotThrowAnyException();
    assertThatThrownBy(() -> accept(successor, first)).isInstanceOf(IOException.class);

    assertThat(both.renewed(now.plus(TrustedCas.ROTATION_OVERLAP)).all())
        .containsExactly(successor);
  }

  private static void accept(Authority signer, TrustedCas trusted) throws Exception {
    Authority.Issued issued = signer.issue(Identity.node("a"), LIFETIME);
    assertThat(new Tls(new Pem(trusted.bundle(), issued.certificate(), issued.key())).identity())
        .isEqualTo(Identity.node("a"));
  }
}
