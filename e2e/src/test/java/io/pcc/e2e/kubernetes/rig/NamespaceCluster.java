package io.pcc.e2e.kubernetes.rig;

import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.Requirements;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import io.pcc.e2e.rig.SlowOrigin;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;

/** Upstream Kubernetes on this host. Each node has its own client of a network file system. */
public final class NamespaceCluster implements Cluster {
  private static final Path TOOL = Shell.CHECKOUT.resolve("e2e/kubernetes/cluster");

  private final Path directory;
  private final Path shared;
  private final String programs;
  private final SlowOrigin origin;
  private final StallingOrigin stalling;

  NamespaceCluster() throws IOException {
    Requirements.mounts();
    Requirements.require(
        !Files.readString(Path.of("/proc/self/cgroup")).matches("0::.*\n"),
        "Docker, or a host with cgroup v1");
    List.of("go", "runc", "socat", "busybox").forEach(Requirements::program);
    programs = Shell.runFor(Duration.ofMinutes(40), TOOL, "build").ok();
    origin = SlowOrigin.get();
    stalling = new StallingOrigin();
    directory = Rig.newScratch();
    shared = Files.createDirectory(origin.client().resolve(directory.getFileName()));
    Path image = directory.resolve("image.tar");
    int port = Rig.freePort();
    try (ExecutorService executor = Executors.newSingleThreadExecutor()) {
      Future<?> built = executor.submit(() -> Cluster.buildImage("localhost/pcc:" + TAG, image));

      Shell.run("env", "CLUSTER_PORT=" + port, TOOL, "up", directory).ok();
      built.get();
      Shell.run(TOOL, "load", directory, image).ok();
      List.of("node-1", "node-2").forEach(this::mountOrigin);
    } catch (InterruptedException | ExecutionException | AssertionError e) {
      close();
      throw new IOException("the cluster didn't start", e);
    }
  }

  @Override
  public Map<String, String> environment() {
    return Map.of(
        "KUBECONFIG",
        directory.resolve("kubeconfig").toString(),
        "REGISTRY",
        "localhost",
        "PATH",
        programs + ":" + System.getenv("PATH"),
        "HOME",
        directory.toString());
  }

  public SlowOrigin origin() {
    return origin;
  }

  public StallingOrigin stallingOrigin() {
    return stalling;
  }

  @Override
  public String nextTag() {
    String image = "localhost/pcc:" + TAG;
    for (String node : List.of("node-1", "node-2")) {
      runOn(node, "ctr", "-n", "k8s.io", "images", "tag", "--force", image, image + "-next");
    }
    return TAG + "-next";
  }

  public Path csiSocket(String node) {
    return directory.resolve(node).resolve("var/lib/kubelet/plugins/pcc.io/csi.sock");
  }

  /** Lets pods reach a port of this host's loopback, and returns the HOST:PORT that they use. */
  public String expose(int port) {
    return Shell.run(TOOL, "expose", directory, port).ok();
  }

  public void powerOff(String node) {
    Shell.run(TOOL, "stop", directory, node).ok();
  }

  public void powerOn(String node) {
    Shell.run(TOOL, "start", directory, node).ok();
    Eventually.until(
        () -> Shell.run(TOOL, "on", directory, node, "mountpoint", "/mnt").exit() == 0);
    mountOrigin(node);
  }

  @Override
  public void close() {
    stalling.close();
    Shell.run(TOOL, "down", directory);
    Shell.run("rm", "-rf", "--one-file-system", directory);
  }

  private void mountOrigin(String node) {
    Path own = node.equals("node-1") ? shared : origin.asOutsider(shared);
    runOn(node, "mount", "--mkdir", "--bind", own, "/mnt/origin");
    runOn(node, "mount", "--mkdir", "--bind", stalling.client(), StallingOrigin.ON_NODES);
  }

  private void runOn(String node, Object... command) {
    Shell.run(TOOL, "on", directory, node, command).ok();
  }
}
