package io.pcc.cluster.client;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.CoverTerms;
import io.pcc.protocol.Intent;
import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Location;
import io.pcc.protocol.Membership;
import io.pcc.protocol.Mode;
import io.pcc.protocol.Peer;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** Cases that need more files, or more time, than a simulated run has. */
class LeaseClientTest implements ClientEffects {
  private static final long SECOND = Duration.ofSeconds(1).toNanos();
  private static final Key FILE = new Key(1, 1);

  private final ArrayDeque<ToCoordinator> outbox = new ArrayDeque<>();
  private final List<ToCoordinator> sent = new ArrayList<>();
  private final ArrayDeque<PendingRevocation> revocations = new ArrayDeque<>();
  private final LeaseClient client =
      new LeaseClient(
          new Membership("a", "cache", "origin", List.of()), "a:1", 30 * SECOND, this, 0);
  private Intent intent;
  private long now;

  @Override
  public void connect() {}

  @Override
  public void send(ToCoordinator message) {
    outbox.add(message);
  }

  @Override
  public void sendLater(ToCoordinator message) {
    send(message);
  }

  @Override
  public void revoke(PendingRevocation revocation) {
    revocations.add(revocation);
  }

  @Override
  public void exclude(PendingExclusion exclusion) {}

  @Override
  public void forfeit() {
    throw new AssertionError("nobody has released it");
  }

  /** Acts as a coordinator that grants everything, and a runner that surrenders whatever it may. */
  private void reply() {
    for (PendingRevocation revocation = revocations.poll();
        revocation != null;
        revocation = revocations.poll()) {
      client.surrender(revocation);
      client.finish(revocation, now);
    }
    for (ToCoordinator message = outbox.poll(); message != null; message = outbox.poll()) {
      switch (message) {
        case ToCoordinator.Hello _ -> client.receive(new ToNode.Greeted(true), now);
        case ToCoordinator.Ping(long sentAt) -> client.receive(new ToNode.Pong(sentAt), now);
        case ToCoordinator.Acquire ask ->
            client.receive(
                new ToNode.Granted(
                    ask.epoch(), ask.key(), Mode.WRITE, false, new CoverTerms(ask.cover(), 0)),
                now);
        case ToCoordinator.Intend intend -> {
          intent = intend.intent();
          client.receive(new ToNode.Stored(intend.serial()), now);
        }
        default -> sent.add(message);
      }
    }
  }

  private void advance(long seconds) {
    for (long end = now + seconds * SECOND; now < end; now += Limits.TICK) {
      client.tick(now);
      reply();
    }
  }

  @BeforeEach
  void own() {
    client.start(now);
    client.acquire(
        new LeaseRequest(
            FILE, Kind.FILE, AccessLevel.WRITE, false, null, Location.ANYWHERE, "/f", _ -> {}),
        now);
    reply();
    sent.clear();
  }

  @Test
  void aRosterOutlastsAStreamUnlessTheNextCoordinatorKeepsNone() {
    Peer other = new Peer("b", "b:1", new Key(5, 5));
    List<Map<String, Peer>> rosters = new ArrayList<>();
    client.share(new Key(4, 4), rosters::add);
    client.start(now);
    client.receive(new ToNode.Greeted(true), now);
    client.receive(new ToNode.Roster(true, List.of(other), List.of()), now);
    client.receive(new ToNode.Granted(0, FILE, Mode.READ, false), now);

    client.closed();
    client.tick(now);
    client.receive(new ToNode.Greeted(true), now);
    assertThat(rosters).containsExactly(Map.of("b", other));

    client.receive(new ToNode.Granted(0, FILE, Mode.READ, false), now);
    assertThat(rosters).containsExactly(Map.of("b", other), Map.of());
  }

  @Test
  void anIntentWidensPastItsCapAndIsClearedOnceAllIsClean() {
    List<DirtyMark> marks = new ArrayList<>();
    for (int directory = 0; directory <= Limits.MAX_SCOPES; directory++) {
      marks.add(client.mark(FILE, new Key(2, directory), "/d/", now));
      assertThat(client.state(marks.getLast(), now)).isEqualTo(DirtyMark.State.PENDING);
      reply();
      assertThat(client.state(marks.getLast(), now)).isEqualTo(DirtyMark.State.IN_FORCE);
    }
    assertThat(intent).isEqualTo(Intent.EVERYTHING);
    marks.subList(1, marks.size()).forEach(mark -> client.clear(mark, now));
    advance(11);
    assertThat(intent).isEqualTo(new Intent(false, Map.of(new Key(2, 0), "/d/")));
    client.clear(marks.getFirst(), now);
    advance(11);
    assertThat(intent).isEqualTo(Intent.NONE);
  }

  private Cover cover(Key directory) {
    List<LeaseRequest.Outcome> outcomes = new ArrayList<>();
    client.acquire(
        new LeaseRequest(
            directory,
            Kind.DIRECTORY,
            AccessLevel.READ,
            false,
            null,
            Location.ANYWHERE,
            "/d",
            outcomes::add),
        now);
    reply();
    return ((LeaseRequest.Held) outcomes.getFirst()).grant().cover();
  }

  @Test
  void aCoverIsKeptWhileItIsIdle() {
    Cover cover = cover(new Key(2, 1));

    advance(3600);

    assertThat(cover.includes(new Key(3, 1), now)).isTrue();
  }

  @Test
  void anExclusionIsForgottenOnlyWithTheCoversThatItAppliesTo() {
    Key directory = new Key(2, 1);
    Cover busy = cover(directory);
    Cover quiet = cover(new Key(2, 2));
    for (int file = 0; file < Exclusions.MAX_FILES; file++) {
      client.receive(new ToNode.Exclude(new Key(3, file), Location.of(directory), file), now);
    }
    assertThat(busy.includes(new Key(3, 0), now)).isFalse();
    assertThat(busy.includes(new Key(4, 0), now)).isTrue();

    client.receive(new ToNode.Exclude(new Key(5, 0), Location.of(directory), 0), now);

    assertThat(busy.includes(new Key(3, 0), now)).isFalse();
    assertThat(busy.isValid(now)).isFalse();
    assertThat(quiet.isValid(now)).isTrue();
  }

  @Test
  void anIdleLeaseIsReducedThenHandedBackButNeverWhileItsFileIsDirty() {
    DirtyMark mark = client.mark(FILE, FILE, "/f", now);
    advance(500);
    assertThat(sent).isEmpty();
    client.clear(mark, now);
    advance(10);
    assertThat(sent).containsExactly(new ToCoordinator.Release(FILE, Mode.READ));
    advance(600);
    assertThat(sent).endsWith(new ToCoordinator.Release(FILE, Mode.NONE));
    assertThat(client.size()).isZero();
  }
}
