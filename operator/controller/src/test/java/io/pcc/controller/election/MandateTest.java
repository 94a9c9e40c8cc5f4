package io.pcc.controller.election;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.KubernetesClientException;
import io.fabric8.kubernetes.client.extended.leaderelection.resourcelock.LeaderElectionRecord;
import io.fabric8.kubernetes.client.extended.leaderelection.resourcelock.Lock;
import java.time.Duration;
import java.time.ZoneOffset;
import java.time.ZonedDateTime;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class MandateTest {
  private static final Duration TERM = Duration.ofSeconds(7);

  private long nanos;
  private Duration writesTake = Duration.ZERO;
  private boolean writesFail;
  private LeaderElectionRecord stored;
  private final Mandate mandate = new Mandate(new Lease(), TERM, () -> nanos);

  @Test
  void theTermRunsFromBeforeTheRequest() {
    assertThat(mandate.stands()).isFalse();
    writesTake = Duration.ofSeconds(5);
    mandate.create(null, heldBy("me", now()));
    pass(Duration.ofMillis(1999));
    assertThat(mandate.stands()).isTrue();
    pass(Duration.ofMillis(1));
    assertThat(mandate.stands()).isFalse();
  }

  @Test
  void aRenewalThatFailsExtendsNothing() {
    mandate.create(null, heldBy("me", now()));
    pass(TERM);
    writesFail = true;
    assertThatThrownBy(() -> mandate.update(null, heldBy("me", now())))
        .isInstanceOf(KubernetesClientException.class);
    assertThat(mandate.stands()).isFalse();
  }

  @Test
  void freeingTheLeaseEndsTheTermAtOnce() {
    mandate.create(null, heldBy("me", now()));
    mandate.update(null, heldBy(null, now()));
    assertThat(mandate.stands()).isFalse();
  }

  @ParameterizedTest
  @ValueSource(ints = {-3600, 3600})
  void anotherLeadersClockMayBeFarOff(int seconds) {
    stored = heldBy("other", now().plusSeconds(seconds));
    assertThat(ageOfRenewal()).isLessThan(Duration.ofMinutes(1));
    pass(Duration.ofMinutes(5));
    assertThat(ageOfRenewal()).isBetween(Duration.ofMinutes(4), Duration.ofMinutes(6));
    stored = heldBy("other", stored.getRenewTime().plusSeconds(1));
    assertThat(ageOfRenewal()).isLessThan(Duration.ofMinutes(1));
  }

  @Test
  void aDeletedLeaseStandsUntilItsHoldersTermIsOver() {
    stored = heldBy("other", now());
    assertThat(mandate.get(null)).isNotNull();
    stored = null;
    pass(TERM);
    assertThat(mandate.get(null).getHolderIdentity()).isEqualTo("other");
    pass(Duration.ofMillis(1));
    assertThat(mandate.get(null)).isNull();
  }

  private Duration ageOfRenewal() {
    return Duration.between(mandate.get(null).getRenewTime(), now()).abs();
  }

  private void pass(Duration time) {
    nanos += time.toNanos();
  }

  private static ZonedDateTime now() {
    return ZonedDateTime.now(ZoneOffset.UTC);
  }

  private static LeaderElectionRecord heldBy(String holder, ZonedDateTime at) {
    return new LeaderElectionRecord(holder, Duration.ofSeconds(10), at, at, 0);
  }

  private final class Lease implements Lock {
    @Override
    public LeaderElectionRecord get(KubernetesClient client) {
      return stored;
    }

    @Override
    public void create(KubernetesClient client, LeaderElectionRecord record) {
      update(client, record);
    }

    @Override
    public void update(KubernetesClient client, LeaderElectionRecord record) {
      pass(writesTake);
      if (writesFail) {
        throw new KubernetesClientException("timed out");
      }
      stored = record;
    }

    @Override
    public String identity() {
      return "me";
    }

    @Override
    public String describe() {
      return "a lease in memory";
    }
  }
}
