package io.pcc.e2e.kubernetes;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.e2e.kubernetes.rig.Pod;
import io.pcc.e2e.kubernetes.rig.Tenant;
import io.pcc.e2e.rig.Eventually;
import java.util.List;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;

@Order(ClusterTest.LATE)
class VolumeTest extends ClusterTest {
  @Test
  void readOnlySubPathsInitContainersAndUsersAreAsWithoutTheCache() {
    Tenant tenant = tenant("volumes").withBackend("", fixture.b).cachingWrites();
    fixture
        .probe(fixture.b)
        .sh(
            "cd /mnt/origin/volumes; mkdir -m 770 run; chgrp 2000 run; echo old > old; chmod 600 old");
    Pod pod =
        tenant
            .start(
                "mixed",
                """
        apiVersion: v1
        kind: Pod
        metadata: {name: mixed, namespace: volumes, annotations: {pcc.io/cache: 'data, frozen'}}
        spec:
          terminationGracePeriodSeconds: 0
          securityContext: {runAsUser: 1000, runAsGroup: 1000, fsGroup: 2000}
          initContainers:
            - {name: first, image: 'busybox:1.37', command: [sh, -c, 'echo early > /run/note'], volumeMounts: [{name: data, mountPath: /run, subPath: run}]}
          containers:
            - name: main
              image: busybox:1.37
              command: [sleep, inf]
              volumeMounts: [{name: data, mountPath: /data}, {name: frozen, mountPath: /frozen}]
          volumes:
            - {name: data, persistentVolumeClaim: {claimName: volumes}}
            - {name: frozen, persistentVolumeClaim: {claimName: volumes, readOnly: true}}
        """)
            .awaitReady();
    assertThat(pod.get().at("/spec/nodeName").asText())
        .as("the only node of the claim")
        .isEqualTo(fixture.b);
    assertThat(pod.get().at("/spec/affinity").toString())
        .contains("kubernetes.io/hostname", "kubernetes.io/os");
    assertThat(tenant.status().get("serving").asText()).isEqualTo("1/1");
    assertThat(pod.sh("cat /frozen/run/note; stat -c %u:%g /data/run/note /data/old"))
        .isEqualTo("early\n1000:1000\n0:0");
    assertRefused(pod.exec("echo > /frozen/run/note"), "Read-only file system");
    assertRefused(pod.exec("cat /data/old"), "Permission denied");
    assertThat(fixture.probe(fixture.b).sh("grep '/frozen/mount ' /proc/1/mountinfo"))
        .as("on the host too")
        .contains("/mount ro,nosuid,nodev");
  }

  @Test
  void anFsGroupHasNoFileListedChangedOrAttached() {
    Tenant tenant = tenant("grouped").withBackend("", fixture.a).cachingWrites();
    String owners = "find /mnt/origin/grouped | xargs stat -c '%n %u %g %a %z' | sort";
    // A write wouldn't work here: MooseFS may update the file's ctime seconds later.
    fixture
        .probe(fixture.a)
        .sh("cd /mnt/origin/grouped; mkdir set; for name in $(seq 100); do : > set/$name; done");
    String before = fixture.probe(fixture.a).sh(owners);
    Pod pod =
        tenant
            .start(
                "member",
                tenant
                    .podYaml("member", fixture.a, "data", tenant.claim())
                    .replace("spec:", "spec:\n  securityContext: {runAsUser: 1000, fsGroup: 2000}"))
            .awaitReady();
    JsonNode stats = tenant.stats(fixture.a);
    assertThat(stats.get("cachedFiles").asLong()).isZero();
    List<String> walking = List.of("OPENDIR", "SETATTR", "OPEN");
    assertThat(walking).allMatch(request -> stats.get("requests").get(request).asLong() == 0);
    assertThat(fixture.probe(fixture.a).sh(owners)).isEqualTo(before);
    assertThat(pod.sh("id -G; ls /data/set | wc -l")).contains("2000", "100");
    assertThat(tenant.stats(fixture.a).at("/requests/OPENDIR").asLong()).isPositive();
  }

  @Test
  void aHostPathIsServedUncachedByOtherNodesAndCachedOnceTheyAreLabelled() {
    Tenant tenant = tenant("host");
    fixture.probe(fixture.a).sh("mkdir -p /mnt/origin/host/sub");
    kubectl.run("label", "node", fixture.a, "pcc.io/test-cache=yes").ok();
    kubectl
        .apply(
            tenant.backend(
                "hostPath: {path: /mnt/origin/host}",
                Tenant.NO_AUTO_RESTORE
                    + ", allowedNamespaces: [host], nodeSelector: {pcc.io/test-cache: 'yes'}"))
        .ok();
    tenant.cachingWrites();
    String yaml =
        tenant.podYaml("plain", fixture.b, "data", "hostPath: {path: /mnt/origin/host/sub}");
    Pod plain = tenant.start("plain", yaml);
    Pod caching =
        tenant
            .start(
                "caching",
                tenant.podYaml("caching", fixture.a, "data", "hostPath: {path: /mnt/origin/host}"))
            .awaitReady();
    caching.sh("echo cached > /data/sub/one");
    assertThat(tenant.sizeAtOrigin(fixture.a, "sub/one")).isZero();
    assertThat(plain.awaitReady().sh("cat /data/one; echo direct > /data/two")).isEqualTo("cached");
    assertThat(tenant.sizeAtOrigin(fixture.b, "sub/two")).isEqualTo(7);
    assertThat(tenant.stats(fixture.b).get("cachedFiles").asLong()).isZero();
    kubectl.apply(yaml).ok();

    kubectl.run("label", "node", fixture.b, "pcc.io/test-cache=yes").ok();
    Eventually.passes(
        () ->
            assertThat(tenant.condition())
                .contains("it takes the new settings once no pod uses it: host/plain"));
    plain.delete();
    kubectl.awaitReady("pccbackend/host");
    tenant
        .start("later", yaml.replace("plain", "later"))
        .awaitReady()
        .sh("echo cached > /data/three");
    assertThat(tenant.sizeAtOrigin(fixture.b, "sub/three")).isZero();
    kubectl.run("label", "node", fixture.a, fixture.b, "pcc.io/test-cache-").ok();
  }

  @Test
  void aNodeDoesWithoutDisksThatAreNotMountedAndTakesThemWhenTheyCome() {
    Tenant tenant = tenant("disks");
    String onHost = "nsenter -t 1 -m sh -ec \"$1\"";
    fixture
        .probe(fixture.a)
        .sh(
            onHost,
            "for disk in /mnt/one /mnt/two; do mkdir $disk; setfattr -n trusted.pcc.mount-point -v 1 $disk; done");
    fixture.claim("disks", "disks", fixture.a);
    kubectl
        .apply(
            tenant
                .backend(
                    "persistentVolumeClaim: {namespace: disks, name: disks}",
                    Tenant.NO_AUTO_RESTORE + ", durability: Origin")
                .replace("[/mnt/nvme/pcc]", "[/mnt/one, /mnt/two], headroom: 8Mi"))
        .ok();
    tenant.cachingWrites();

    Pod early = tenant.pod("early", fixture.a);
    early.sh("echo direct > /data/early");
    assertThat(tenant.sizeAtOrigin(fixture.a, "early")).isEqualTo(7);
    assertThat(tenant.status().get("nodes").toString()).contains("no disk is mounted on /mnt/one");
    assertThat(fixture.probe(fixture.a).sh("find /mnt/one /mnt/two -mindepth 1")).isEmpty();

    fixture
        .probe(fixture.a)
        .sh(
            onHost,
            "for disk in /mnt/one /mnt/two; do mount -t tmpfs -o size=64m tmpfs $disk; done");
    early.delete();
    Eventually.passes(() -> assertThat(tenant.stats(fixture.a).get("disks")).hasSize(2));
    Pod late = tenant.pod("late", fixture.a);
    late.sh(
        "echo cached > /data/unsynced; echo synced | dd of=/data/synced conv=fsync 2> /dev/null; cat /data/early");
    assertThat(tenant.sizeAtOrigin(fixture.a, "unsynced")).isZero();
    assertThat(tenant.sizeAtOrigin(fixture.a, "synced")).isEqualTo(7);
    assertThat(kubectl.pccJson("scrub", "disks:early").get("checkedFiles").asInt()).isOne();
  }

  @Test
  void aReadOnlyBackendNeedsNoCoordinatorAndNoRule() {
    Tenant tenant = tenant("frozen").withBackend("readOnly: true, offline: true");
    fixture.probe(fixture.a).sh("echo data > /mnt/origin/frozen/set");
    Pod pod = tenant.pod("reader", fixture.a);
    assertThat(pod.sh("cat /data/set")).isEqualTo("data");
    assertRefused(pod.exec("echo > /data/set"), "Read-only file system");
    assertThat(tenant.stats(fixture.a).get("cachedFiles").asLong()).isOne();
    assertThat(tenant.status().has("coordinator")).isFalse();
  }
}
