package io.pcc.e2e.kubernetes;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.kubernetes.rig.ClusterFixture;
import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.e2e.kubernetes.rig.Pod;
import io.pcc.e2e.kubernetes.rig.Tenant;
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
    Tenant owner =
        tenant("rules")
            .withBackend(Tenant.NO_AUTO_RESTORE + ", allowedNamespaces: [rules, guests]");
    Tenant guests = tenant("guests");
    Pod own = owner.start("own", fixture.a, "data");
    Pod guest =
        guests
            .start("guest", guests.podYaml("guest", fixture.a, "data=rules", "emptyDir: {}"))
            .awaitReady();
    own.awaitReady().sh("echo x > /data/before.pt");
    assertThat(owner.sizeAtOrigin(fixture.a, "before.pt")).isEqualTo(2);

    owner
        .rule("z-checkpoints", "rules", "fname=*.pt", "ReadWrite", 0)
        .rule("logs", "rules", "fname=log*", "None", 5);
    own.sh("echo x > /data/own.pt; echo x > /data/log.pt");
    guest.sh("echo x > /data/guest.pt");
    assertThat(
            Stream.of("own.pt", "log.pt", "guest.pt")
                .map(file -> owner.sizeAtOrigin(fixture.a, file)))
        .containsExactly(0L, 2L, 2L);
    assertThat(guest.sh("cat /data/own.pt")).isEqualTo("x");

    kubectl.run("-n", "rules", "delete", "cacherule", "logs").ok();
    AtomicInteger serial = new AtomicInteger();
    Eventually.until(
        () -> {
          String file = "log" + serial.incrementAndGet() + ".pt";
          own.sh("echo x > \"/data/$1\"", file);
          return owner.sizeAtOrigin(fixture.a, file) == 0;
        });
    owner.patch("{\"restoreAfter\": \"1s\"}");
    Eventually.until(() -> owner.sizeAtOrigin(fixture.a, "own.pt") == 2);
  }

  @Test
  void aNewBypassRuleWaitsForItsDirtyFilesAndThenHoldsOnEveryNode() {
    Tenant tenant = tenant("bypass").withBackend(Tenant.NO_AUTO_RESTORE).cachingWrites();
    Pod other = tenant.start("other", fixture.b, "data");
    Pod writer = tenant.pod("writer", fixture.a);
    writer.sh(
        "echo closed > /data/closed.mpi; (echo open; exec sleep inf) > /data/open.mpi 2> /dev/null & echo $! > /tmp/pid");
    tenant.patch("{\"bypass\": [\"fname=*.mpi\"]}");
    Eventually.passes(
        () -> assertThat(tenant.condition()).contains("open.mpi is open for writing"));
    assertThat(tenant.status().get("bypass")).isEmpty();
    assertThat(other.awaitReady().sh("cat /data/open.mpi")).isEqualTo("open");

    writer.sh("kill $(cat /tmp/pid)");
    kubectl.awaitReady("pccbackend/bypass");
    assertThat(tenant.status().get("bypass")).hasSize(1);
    other.sh("echo direct > /data/new.mpi");
    assertThat(
            List.of(
                tenant.sizeAtOrigin(fixture.a, "closed.mpi"),
                tenant.sizeAtOrigin(fixture.a, "open.mpi"),
                tenant.sizeAtOrigin(fixture.b, "new.mpi")))
        .containsExactly(7L, 5L, 7L);
    JsonNode coordinator = tenant.status().get("coordinator");
    assertThat(
            new Pod(kubectl, ClusterFixture.SYSTEM, coordinator.get("pod").asText())
                .sh(
                    "pcc leases --tls /tmp/tls --coordinator \"$1\"",
                    coordinator.get("address").asText()))
        .contains(fixture.a, fixture.b)
        .doesNotContainPattern("file.*new\\.mpi");

    tenant.patch("{\"bypass\": []}");
    kubectl.awaitReady("pccbackend/bypass");
    other.sh("echo cached > /data/last.mpi");
    assertThat(tenant.sizeAtOrigin(fixture.b, "last.mpi")).isZero();
    assertThat(writer.sh("cat /data/last.mpi")).isEqualTo("cached");
  }
}
