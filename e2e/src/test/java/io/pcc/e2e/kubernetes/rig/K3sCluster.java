package io.pcc.e2e.kubernetes.rig;

import com.github.dockerjava.api.model.Volume;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.Requirements;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.testcontainers.containers.BindMode;
import org.testcontainers.containers.GenericContainer;
import org.testcontainers.containers.Network;
import org.testcontainers.k3s.K3sContainer;
import org.testcontainers.utility.DockerImageName;
import org.testcontainers.utility.MountableFile;

/** A k3s server and a k3s agent in Docker. Their origin is one directory of this host. */
final class K3sCluster implements Cluster {
  private static final DockerImageName K3S = DockerImageName.parse("rancher/k3s:v1.33.1-k3s1");

  /**
   * Mounts must propagate from the agent's pod to the kubelet, and a node's disks must not be
   * overlayfs.
   */
  private static final String BOOT = "mount --make-rshared / && exec /bin/k3s \"$@\"";

  private final Path directory;
  private final Network network = Network.newNetwork();
  private final List<GenericContainer<?>> nodes = new ArrayList<>();

  K3sCluster() throws IOException {
    Requirements.program("kubectl");
    Requirements.program("helm");
    directory = Rig.newScratch();
    Cluster.buildImage("localhost/pcc:" + TAG, directory.resolve("image.tar"));
    Files.createDirectory(directory.resolve("origin"));
    try {
      K3sContainer server = new K3sContainer(K3S);
      start(
          server,
          "node-1",
          "server",
          "--disable=traefik,metrics-server",
          "--tls-san=" + server.getHost());
      Files.writeString(directory.resolve("kubeconfig"), server.getKubeConfigYaml());
      start(
          new GenericContainer<>(K3S)
              .withPrivilegedMode(true)
              .withTmpFs(Map.of("/run", "", "/var/run", ""))
              .withFileSystemBind("/sys/fs/cgroup", "/sys/fs/cgroup", BindMode.READ_WRITE)
              .withCreateContainerCmdModifier(
                  command -> command.getHostConfig().withCgroupnsMode("host")),
          "node-2",
          "agent",
          "--server=https://node-1:6443");
      Eventually.until(
          () ->
              new Kubectl(environment())
                      .run("wait", "--for=condition=Ready", "node/node-1", "node/node-2")
                      .exit()
                  == 0);
    } catch (RuntimeException e) {
      close();
      throw e;
    }
  }

  @Override
  public Map<String, String> environment() {
    return Map.of(
        "KUBECONFIG", directory.resolve("kubeconfig").toString(), "REGISTRY", "localhost");
  }

  @Override
  public void close() {
    nodes.reversed().forEach(GenericContainer::stop);
    network.close();
    Shell.run("rm", "-rf", "--one-file-system", directory);
  }

  private void start(GenericContainer<?> node, String name, String... arguments) {
    nodes.add(node);
    node.withNetwork(network)
        .withNetworkAliases(name)
        .withEnv(Map.of("K3S_TOKEN", directory.getFileName().toString(), "K3S_NODE_NAME", name))
        .withFileSystemBind(
            directory.resolve("origin").toString(), "/mnt/origin", BindMode.READ_WRITE)
        .withCopyFileToContainer(
            MountableFile.forHostPath(directory.resolve("image.tar")),
            "/var/lib/rancher/k3s/agent/images/pcc.tar")
        .withCreateContainerCmdModifier(
            command ->
                command
                    .withHostName(name)
                    .withVolumes(new Volume("/mnt/nvme"))
                    .withEntrypoint("/bin/sh", "-c", BOOT, "k3s"))
        .withCommand(arguments)
        .start();
  }
}
