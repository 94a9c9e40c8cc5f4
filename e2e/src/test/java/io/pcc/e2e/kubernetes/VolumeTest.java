package io.pcc.e2e.kubernetes;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.kubernetes.rig.ClusterTest;
import io.pcc.e2e.kubernetes.rig.Pod;
import io.pcc.e2e.kubernetes.rig.Team;
import io.pcc.e2e.rig.Eventually;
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
  void aReadOnlyBackendNeedsNoCoordinatorAndNoRule() {
    Team team = team("frozen").withBackend("readOnly: true");
    site.probe(site.a).sh("echo data > /mnt/origin/frozen/set");
    Pod pod = team.pod("reader", site.a);
    assertThat(pod.sh("cat /data/set")).isEqualTo("data");
    assertRefused(pod.attempt("echo > /data/set"), "Read-only file system");
    assertThat(team.stats(site.a).get("cachedFiles").asLong()).isOne();
    assertThat(team.status().has("coordinator")).isFalse();
  }
}
