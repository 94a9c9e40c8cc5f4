package io.pcc.e2e.kubernetes.rig;

import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.util.List;
import java.util.stream.Stream;
import org.opentest4j.TestAbortedException;

/** The one cluster of a run, with PCC installed as the README says. */
public final class ClusterFixture {
  public static final String SYSTEM = "pcc-system";
  private static ClusterFixture running;
  private static String failure;

  public final Cluster cluster;
  public final Kubectl kubectl;
  public final String a;
  public final String b;
  private boolean installed;
  private int upgrades;

  ClusterFixture(Cluster cluster) {
    this.cluster = cluster;
    kubectl = new Kubectl(cluster.environment());
    List<String> nodes =
        kubectl
            .get("nodes")
            .get("items")
            .valueStream()
            .filter(node -> !node.get("spec").has("taints"))
            .map(node -> node.at("/metadata/name").asText())
            .toList();
    assertThat(nodes).as("the nodes that take pods").hasSizeGreaterThan(1);
    a = nodes.get(0);
    b = nodes.get(1);
    List.of(a, b).forEach(this::startProbe);
  }

  /** If the cluster failed to start, later tests don't retry. */
  public static synchronized ClusterFixture get() throws IOException {

    assertThat(failure).as("why the cluster didn't start").isNull();
    try {
      if (running == null) {
        Cluster cluster = Cluster.start(_ -> {});
        Runtime.getRuntime().addShutdownHook(new Thread(cluster::close));
        running = new ClusterFixture(cluster);
      }
      running.install();
      return running;
    } catch (IOException | RuntimeException | AssertionError e) {
      failure = e instanceof TestAbortedException ? null : e.toString();
      throw e;
    }
  }

  /**
   * The commands of the README's quick start, as written, except the first: the cluster pushes the
   * image itself.
   */
  public static List<String> quickStart() throws IOException {
    String readme = Files.readString(Shell.CHECKOUT.resolve("README.md"));
    int start = readme.indexOf("deploy/build-image $REGISTRY/pcc:" + Cluster.TAG);
    assertThat(start).as("the README's quick start").isPositive();
    return readme
        .substring(start, readme.indexOf("```", start))
        .replace("\\\n", "")
        .lines()
        .skip(1)
        .toList();
  }

  public synchronized void install() throws IOException {
    if (!installed) {
      assertThat(quickStart().getFirst()).startsWith("helm install");
      Shell.Result result = kubectl.command("bash", "-euc", quickStart().getFirst());
      assertThat(result.exit()).as(() -> result.err() + logs()).isZero();
      installed = true;
    }
  }

  /** Upgrades as the docs say, with changed values. Returns once the old pods have gone. */
  public void upgrade(String... values) {
    int count = pccPods().size();
    // So that the agents are replaced even where the image has only one tag.
    String grace = "agent.terminationGracePeriodSeconds=" + (300 + ++upgrades);
    kubectl
        .command(
            "helm",
            "upgrade",
            "pcc",
            "charts/pcc",
            "--namespace",
            SYSTEM,
            "--reset-then-reuse-values",
            "--wait",
            Stream.concat(Stream.of(grace), Stream.of(values)).map("--set="::concat).toList())
        .ok();
    // Helm doesn't wait for terminating pods.
    Eventually.until(() -> pccPods().size() == count);
  }

  /** Returns once the process has no thread that could serve a request. */
  public void killAgent(String node) {
    runOnNodeOf(
        agent(node),
        "kill -9 $pid; while grep -qs 'State:.[RS]' /proc/$pid/status; do sleep 0.1; done");
  }

  /** Fetches a path from the health port of a PCC pod. */
  public String httpGet(String pod, String path) {
    return kubectl
        .run(
            "get",
            "--raw",
            "/api/v1/namespaces/%s/pods/%s:8080/proxy/%s".formatted(SYSTEM, pod, path))
        .ok();
  }

  /**
   * Uninstalls as the docs say, and waits until all resources are gone. Helm 4's {@code --wait} is
   * unreliable here: it may return early, or never.
   */
  public Shell.Result uninstall() {
    Shell.Result result = kubectl.command("helm", "uninstall", "pcc", "--namespace", SYSTEM);
    installed = result.exit() != 0;
    if (!installed) {
      String kinds =
          "daemonsets,deployments,configmaps,secrets,leases,pods,csidrivers,clusterroles";
      Eventually.passes(
          () ->
              assertThat(kubectl.run("get", kinds, "-A", "-o", "name").ok()).doesNotContain("pcc"));
    }
    return result;
  }

  public void startProbe(String node) {
    Eventually.passes(() -> kubectl.apply(resource("probe.yaml").replace("NODE", node)).ok());
    probe(node).awaitReady();
  }

  public Pod probe(String node) {
    return new Pod(kubectl, "kube-system", "probe-" + node);
  }

  /** Creates a directory of this name in the shared file system, and a claim on it. */
  public void claim(String namespace, String name, String... nodes) {
    probe(a).sh("mkdir -m 777 \"/mnt/origin/$1\"", name);
    Eventually.passes(() -> probe(b).sh("test -d \"/mnt/origin/$1\"", name));
    String hosts =
        Stream.of(nodes.length > 0 ? nodes : new String[] {a, b})
            .map(
                node ->
                    kubectl
                        .get("node", node)
                        .at("/metadata/labels")
                        .get("kubernetes.io/hostname")
                        .asText())
            .collect(joining(", "));
    kubectl
        .apply(
            resource("claim.yaml")
                .replace("NAME", name)
                .replace("SPACE", namespace)
                .replace("NODES", hosts))
        .ok();
    kubectl
        .run(
            "-n",
            namespace,
            "wait",
            "--for=jsonpath={.status.phase}=Bound",
            "--timeout=60s",
            "pvc/" + name)
        .ok();
  }

  public Pod agent(String node) {
    return podOn(node, "pcc.io/role=agent");
  }

  public Pod keeper(String node) {
    return podOn(node, "app.kubernetes.io/component=keeper");
  }

  public Pod leader() {
    return new Pod(
        kubectl,
        SYSTEM,
        kubectl
            .get("-n", SYSTEM, "lease", "pcc-leader")
            .at("/spec/holderIdentity")
            .asText()
            .replaceFirst("@.*", ""));
  }

  /** Runs a script on the node of one of PCC's pods, with the id of that pod's JVM as $pid. */
  public String runOnNodeOf(Pod pod, String script) {
    return probe(pod.get().at("/spec/nodeName").asText())
        .sh(
            """
        for pid in $(pidof java); do
          if tr '\\0' '\\n' < /proc/$pid/environ | grep -qx "HOSTNAME=$1"; then eval "$2"; exit; fi
        done
        exit 1
        """,
            pod.name(),
            script);
  }

  public long residentMebibytes(Pod pod) {
    return Long.parseLong(runOnNodeOf(pod, "awk '/^VmRSS/ { print $2 }' /proc/$pid/status")) / 1024;
  }

  public List<Pod> pccPods() {
    return kubectl
        .get(
            "-n",
            SYSTEM,
            "pods",
            "-l",
            "app.kubernetes.io/name=pcc,app.kubernetes.io/component!=keeper")
        .get("items")
        .valueStream()
        .map(pod -> new Pod(kubectl, SYSTEM, pod.at("/metadata/name").asText()))
        .toList();
  }

  public String logs() {
    return kubectl
        .run("-n", SYSTEM, "logs", "-l", "app.kubernetes.io/name=pcc", "--prefix", "--tail=60")
        .out();
  }

  private static String resource(String name) {
    return Shell.run("cat", Shell.CHECKOUT.resolve("e2e/src/test/resources").resolve(name)).ok();
  }

  private Pod podOn(String node, String label) {
    return new Pod(
        kubectl,
        SYSTEM,
        kubectl
            .get("-n", SYSTEM, "pods", "-l", label, "--field-selector", "spec.nodeName=" + node)
            .at("/items/0/metadata/name")
            .asText());
  }
}
