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

class LeaderLockTest {
  private static final Duration TERM = Duration.ofSeconds(7);

  private long nanos;
  private Duration writeLatency = Duration.ZERO;
  private boolean writesFail;
  private LeaderElectionRecord stored;
  private final LeaderLock leaderLock = new LeaderLock(new FakeLease(), TERM, () -> nanos);

  @Test
  void theTermRunsFromBeforeTheRequest() {
    assertThat(leaderLock.isHeld()).isFalse();
    writeLatency = Duration.ofSeconds(5);
    leaderLock.create(null, heldBy("me", now()));
    advance(Duration.ofMillis(1999));
    assertThat(leaderLock.isHeld()).isTrue();
    advance(Duration.ofMillis(1));
    assertThat(leaderLock.isHeld()).isFalse();
  }

  @Test
  void aRenewalThatFailsExtendsNothing() {
    leaderLock.create(null, heldBy("me", now()));
    advance(TERM);
    writesFail = true;
    assertThatThrownBy(() -> leaderLock.update(null, heldBy("me", now())))
        .isInstanceOf(KubernetesClientException.class);
    assertThat(leaderLock.isHeld()).isFalse();
  }

  @Test
  void freeingTheLeaseEndsTheTermAtOnce() {
    leaderLock.create(null, heldBy("me", now()));
    leaderLock.update(null, heldBy(null, now()));
    assertThat(leaderLock.isHeld()).isFalse();
  }

  @ParameterizedTest
  @ValueSource(ints = {-3600, 3600})
  void anotherLeadersClockMayBeFarOff(int seconds) {
    stored = heldBy("other", now().plusSeconds(seconds));
    assertThat(ageOfRenewal()).isLessThan(Duration.ofMinutes(1));
    advance(Duration.ofMinutes(5));
    assertThat(ageOfRenewal()).isBetween(Duration.ofMinutes(4), Duration.ofMinutes(6));
    stored = heldBy("other", stored.getRenewTime().plusSeconds(1));
    assertThat(ageOfRenewal()).isLessThan(Duration.ofMinutes(1));
  }

  @Test
  void aDeletedLeaseStandsUntilItsHoldersTermIsOver() {
    stored = heldBy("other", now());
    assertThat(leaderLock.get(null)).isNotNull();
    stored = null;
    advance(TERM);
    assertThat(leaderLock.get(null).getHolderIdentity()).isEqualTo("other");
    advance(Duration.ofMillis(1));
    assertThat(leaderLock.get(null)).isNull();
  }

  private Duration ageOfRenewal() {
    return Duration.between(leaderLock.get(null).getRenewTime(), now()).abs();
  }

  private void advance(Duration time) {
    nanos += time.toNanos();
  }

  private static ZonedDateTime now() {
    return ZonedDateTime.now(ZoneOffset.UTC);
  }

  private static LeaderElectionRecord heldBy(String holder, ZonedDateTime at) {
    return new LeaderElectionRecord(holder, Duration.ofSeconds(10), at, at, 0);
  }

  private final class FakeLease implements Lock {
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
      advance(writeLatency);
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
