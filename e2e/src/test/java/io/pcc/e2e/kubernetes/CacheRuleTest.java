package io.pcc.e2e.kubernetes;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.e2e.kubernetes.rig.Pod;
import io.pcc.e2e.kubernetes.rig.Site;
import io.pcc.e2e.kubernetes.rig.Team;
import io.pcc.e2e.rig.Eventually;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Stream;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;

@Order(ClusterTest.LATE)
class CacheRuleTest extends ClusterTest {
  @Test
  void rulesReachRunningPodsOfTheirOwnNamespaceInOrderOfPriority() {
    Team owner = team("rules").withBackend(Team.HELD + ", allowedNamespaces: [rules, guests]");
    Team guests = team("guests");
    Pod own = owner.start("own", site.a, "data");
    Pod guest =
        guests
            .start("guest", guests.podYaml("guest", site.a, "data=rules", "emptyDir: {}"))
            .awaitReady();
    own.awaitReady().sh("echo x > /data/before.pt");
    assertThat(owner.sizeAtOrigin(site.a, "before.pt")).isEqualTo(2);

    owner
        .rule("z-checkpoints", "rules", "fname=*.pt", "ReadWrite", 0)
        .rule("logs", "rules", "fname=log*", "None", 5);
    own.sh("echo x > /data/own.pt; echo x > /data/log.pt");
    guest.sh("echo x > /data/guest.pt");
    assertThat(
            Stream.of("own.pt", "log.pt", "guest.pt").map(file -> owner.sizeAtOrigin(site.a, file)))
        .containsExactly(0L, 2L, 2L);
    assertThat(guest.sh("cat /data/own.pt")).isEqualTo("x");

    kubectl.run("-n", "rules", "delete", "cacherule", "logs").ok();
    AtomicInteger serial = new AtomicInteger();
    Eventually.until(
        () -> {
          String file = "log" + serial.incrementAndGet() + ".pt";
          own.sh("echo x > \"/data/$1\"", file);
          return owner.sizeAtOrigin(site.a, file) == 0;
        });
    owner.patch("{\"restoreAfter\": \"1s\"}");
    Eventually.until(() -> owner.sizeAtOrigin(site.a, "own.pt") == 2);
  }

  @Test
  void aNewBypassRuleWaitsForItsDirtyFilesAndThenHoldsOnEveryNode() {
    Team team = team("bypass").withBackend(Team.HELD).cachingWrites();
    Pod other = team.start("other", site.b, "data");
    Pod writer = team.pod("writer", site.a);
    writer.sh(
        "echo closed > /data/closed.mpi; (echo open; exec sleep inf) > /data/open.mpi 2> /dev/null & echo $! > /tmp/pid");
    team.patch("{\"bypass\": [\"fname=*.mpi\"]}");
    Eventually.passes(() -> assertThat(team.condition()).contains("open.mpi is open for writing"));
    assertThat(team.status().get("bypass")).isEmpty();
    assertThat(other.awaitReady().sh("cat /data/open.mpi")).isEqualTo("open");

    writer.sh("kill $(cat /tmp/pid)");
    kubectl.awaitReady("pccbackend/bypass");
    assertThat(team.status().get("bypass")).hasSize(1);
    other.sh("echo direct > /data/new.mpi");
    assertThat(
            List.of(
                team.sizeAtOrigin(site.a, "closed.mpi"),
                team.sizeAtOrigin(site.a, "open.mpi"),
                team.sizeAtOrigin(site.b, "new.mpi")))
        .containsExactly(7L, 5L, 7L);
    JsonNode coordinator = team.status().get("coordinator");
    assertThat(
            new Pod(kubectl, Site.SYSTEM, coordinator.get("pod").asText())
                .sh(
                    "pcc leases --tls /tmp/tls --coordinator \"$1\"",
                    coordinator.get("address").asText()))
        .contains(site.a, site.b)
        .doesNotContainPattern("file.*new\\.mpi");

    team.patch("{\"bypass\": []}");
    kubectl.awaitReady("pccbackend/bypass");
    other.sh("echo cached > /data/last.mpi");
    assertThat(team.sizeAtOrigin(site.b, "last.mpi")).isZero();
    assertThat(writer.sh("cat /data/last.mpi")).isEqualTo("cached");
  }
}
