package io.pcc.e2e.kubernetes;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.e2e.kubernetes.rig.Pod;
import io.pcc.e2e.kubernetes.rig.Team;
import io.pcc.e2e.rig.Eventually;
import java.util.List;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;

@Order(ClusterTest.LATE)
class VolumeTest extends ClusterTest {
  @Test
  void readOnlySubPathsInitContainersAndUsersAreAsWithoutTheCache() {
    Team team = team("volumes").withBackend("", site.b).cachingWrites();
    site.probe(site.b)
        .sh(
            "cd /mnt/origin/volumes; mkdir -m 770 run; chgrp 2000 run; echo old > old; chmod 600 old");
    Pod pod =
        team.start(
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
        .isEqualTo(site.b);
    assertThat(pod.get().at("/spec/affinity").toString())
        .contains("kubernetes.io/hostname", "kubernetes.io/os");
    assertThat(team.status().get("serving").asText()).isEqualTo("1/1");
    assertThat(pod.sh("cat /frozen/run/note; stat -c %u:%g /data/run/note /data/old"))
        .isEqualTo("early\n1000:1000\n0:0");
    assertRefused(pod.attempt("echo > /frozen/run/note"), "Read-only file system");
    assertRefused(pod.attempt("cat /data/old"), "Permission denied");
    assertThat(site.probe(site.b).sh("grep '/frozen/mount ' /proc/1/mountinfo"))
        .as("on the host too")
        .contains("/mount ro,nosuid,nodev");
  }

  @Test
  void anFsGroupHasNoFileListedChangedOrAttached() {
    Team team = team("grouped").withBackend("", site.a).cachingWrites();
    String owners = "find /mnt/origin/grouped | xargs stat -c '%n %u %g %a %z' | sort";
    // A write wouldn't work here: MooseFS may update the file's ctime seconds later.
    site.probe(site.a)
        .sh("cd /mnt/origin/grouped; mkdir set; for name in $(seq 100); do : > set/$name; done");
    String before = site.probe(site.a).sh(owners);
    Pod pod =
        team.start(
                "member",
                team.podYaml("member", site.a, "data", team.claim())
                    .replace("spec:", "spec:\n  securityContext: {runAsUser: 1000, fsGroup: 2000}"))
            .awaitReady();
    JsonNode stats = team.stats(site.a);
    assertThat(stats.get("cachedFiles").asLong()).isZero();
    List<String> walking = List.of("OPENDIR", "SETATTR", "OPEN");
    assertThat(walking).allMatch(request -> stats.get("requests").get(request).asLong() == 0);
    assertThat(site.probe(site.a).sh(owners)).isEqualTo(before);
    assertThat(pod.sh("id -G; ls /data/set | wc -l")).contains("2000", "100");
    assertThat(team.stats(site.a).at("/requests/OPENDIR").asLong()).isPositive();
  }

  @Test
  void aHostPathIsServedUncachedByOtherNodesAndCachedOnceTheyAreLabelled() {
    Team team = team("host");
    site.probe(site.a).sh("mkdir -p /mnt/origin/host/sub");
    kubectl.run("label", "node", site.a, "pcc.io/test-cache=yes").ok();
    kubectl
        .apply(
            team.backend(
                "hostPath: {path: /mnt/origin/host}",
                Team.HELD
                    + ", allowedNamespaces: [host], nodeSelector: {pcc.io/test-cache: 'yes'}"))
        .ok();
    team.cachingWrites();
    String yaml = team.podYaml("plain", site.b, "data", "hostPath: {path: /mnt/origin/host/sub}");
    Pod plain = team.start("plain", yaml);
    Pod caching =
        team.start(
                "caching",
                team.podYaml("caching", site.a, "data", "hostPath: {path: /mnt/origin/host}"))
            .awaitReady();
    caching.sh("echo cached > /data/sub/one");
    assertThat(team.sizeAtOrigin(site.a, "sub/one")).isZero();
    assertThat(plain.awaitReady().sh("cat /data/one; echo direct > /data/two")).isEqualTo("cached");
    assertThat(team.sizeAtOrigin(site.b, "sub/two")).isEqualTo(7);
    assertThat(team.stats(site.b).get("cachedFiles").asLong()).isZero();
    kubectl.apply(yaml).ok();

    kubectl.run("label", "node", site.b, "pcc.io/test-cache=yes").ok();
    Eventually.passes(
        () ->
            assertThat(team.condition())
                .contains("it takes the new settings once no pod uses it: host/plain"));
    plain.delete();
    kubectl.awaitReady("pccbackend/host");
    team.start("later", yaml.replace("plain", "later"))
        .awaitReady()
        .sh("echo cached > /data/three");
    assertThat(team.sizeAtOrigin(site.b, "sub/three")).isZero();
    kubectl.run("label", "node", site.a, site.b, "pcc.io/test-cache-").ok();
  }

  @Test
  void aNodeDoesWithoutDisksThatAreNotMountedAndTakesThemWhenTheyCome() {
    Team team = team("disks");
    String onHost = "nsenter -t 1 -m sh -ec \"$1\"";
    site.probe(site.a)
        .sh(
            onHost,
            "for disk in /mnt/one /mnt/two; do mkdir $disk; setfattr -n trusted.pcc.mount-point -v 1 $disk; done");
    site.claim("disks", "disks", site.a);
    kubectl
        .apply(
            team.backend(
                    "persistentVolumeClaim: {namespace: disks, name: disks}",
                    Team.HELD + ", durability: Origin")
                .replace("[/mnt/nvme/pcc]", "[/mnt/one, /mnt/two], headroom: 8Mi"))
        .ok();
    team.cachingWrites();

    Pod early = team.pod("early", site.a);
    early.sh("echo direct > /data/early");
    assertThat(team.sizeAtOrigin(site.a, "early")).isEqualTo(7);
    assertThat(team.status().get("nodes").toString()).contains("no disk is mounted on /mnt/one");
    assertThat(site.probe(site.a).sh("find /mnt/one /mnt/two -mindepth 1")).isEmpty();

    site.probe(site.a)
        .sh(
            onHost,
            "for disk in /mnt/one /mnt/two; do mount -t tmpfs -o size=64m tmpfs $disk; done");
    early.delete();
    Eventually.passes(() -> assertThat(team.stats(site.a).get("disks")).hasSize(2));
    Pod late = team.pod("late", site.a);
    late.sh(
        "echo cached > /data/unsynced; echo synced | dd of=/data/synced conv=fsync 2> /dev/null; cat /data/early");
    assertThat(team.sizeAtOrigin(site.a, "unsynced")).isZero();
    assertThat(team.sizeAtOrigin(site.a, "synced")).isEqualTo(7);
    assertThat(kubectl.pccJson("scrub", "disks:early").get("checkedFiles").asInt()).isOne();
  }

  @Test
  void aReadOnlyBackendNeedsNoCoordinatorAndNoRule() {
    Team team = team("frozen").withBackend("readOnly: true, offline: true");
    site.probe(site.a).sh("echo data > /mnt/origin/frozen/set");
    Pod pod = team.pod("reader", site.a);
    assertThat(pod.sh("cat /data/set")).isEqualTo("data");
    assertRefused(pod.attempt("echo > /data/set"), "Read-only file system");
    assertThat(team.stats(site.a).get("cachedFiles").asLong()).isOne();
    assertThat(team.status().has("coordinator")).isFalse();
  }
}
