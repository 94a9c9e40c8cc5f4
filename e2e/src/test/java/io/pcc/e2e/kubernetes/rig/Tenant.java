package io.pcc.e2e.kubernetes.rig;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;

/** A namespace, optionally with a claim and a backend of the same name. */
public final class Tenant implements AutoCloseable {
  /** Restores happen only on demand. */
  public static final String NO_AUTO_RESTORE = "restoreAfter: Never, restoreEvery: Never";

  public final String name;
  private final ClusterFixture fixture;
  private final Kubectl kubectl;

  public Tenant(ClusterFixture fixture, String name) {
    this.fixture = fixture;
    this.kubectl = fixture.kubectl;
    this.name = name;
    kubectl.run("create", "namespace", name).ok();
    Eventually.passes(() -> kubectl.get("-n", name, "serviceaccount", "default"));
  }

  /** {@code settings} are further fields of the spec. */
  public Tenant withBackend(String settings, String... nodes) {
    fixture.claim(name, name, nodes);
    kubectl
        .apply(
            backend(
                "persistentVolumeClaim: {namespace: %s, name: %s}".formatted(name, name), settings))
        .ok();
    return this;
  }

  public String backend(String origin, String settings) {
    return "{apiVersion: pcc.io/v1alpha1, kind: PccBackend, metadata: {name: %s}, spec: {origin: {%s}, cache: {paths: [/mnt/nvme/pcc]}, %s}}"
        .formatted(name, origin, settings)
        .transform(Tenant::yaml);
  }

  public String ruleYaml(String rule, String backend, String match, String mode, int priority) {
    return yaml(
        "{apiVersion: pcc.io/v1alpha1, kind: CacheRule, metadata: {name: %s, namespace: %s}, spec: {backend: %s, match: '%s', mode: %s, priority: %d}}"
            .formatted(rule, name, backend, match, mode, priority));
  }

  /** Returns once the nodes have applied the rule. */
  public Tenant rule(String rule, String backend, String match, String mode, int priority) {
    kubectl.apply(ruleYaml(rule, backend, match, mode, priority)).ok();
    kubectl.awaitReady("-n", name, "cacherule/" + rule);
    return this;
  }

  public Tenant cachingWrites() {
    return rule("all", name, "*", "ReadWrite", 0);
  }

  /** A pod with the volume at /data. A null annotation or node is omitted. */
  public String podYaml(String pod, String node, String annotation, String volume) {
    return """
        apiVersion: v1
        kind: Pod
        metadata: {name: %s, namespace: %s, annotations: {%s}}
        spec:
          nodeName: '%s'
          terminationGracePeriodSeconds: 1
          volumes: [{name: data, %s}]
          containers:
            - name: main
              image: busybox:1.37
              command: [sh, -c, 'trap exit TERM; sleep inf & wait']
              volumeMounts:
                - {name: data, mountPath: /data}
        """
        .formatted(
            pod,
            name,
            annotation == null ? "" : "pcc.io/cache: '" + annotation + "'",
            node == null ? "" : node,
            volume);
  }

  public String claim() {
    return "persistentVolumeClaim: {claimName: " + name + "}";
  }

  public Pod start(String pod, String yaml) {
    kubectl.apply(yaml).ok();
    return new Pod(kubectl, name, pod);
  }

  /** An annotated pod on the claim, which may not be running yet. */
  public Pod start(String pod, String node, String annotation) {
    return start(pod, podYaml(pod, node, annotation, claim()));
  }

  public Pod pod(String pod, String node) {
    return start(pod, node, "data").awaitReady();
  }

  /** The size that an outsider sees, through the client of the node that wrote the file. */
  public long sizeAtOrigin(String node, String file) {
    return Long.parseLong(fixture.probe(node).sh("stat -c %s \"/mnt/origin/$1/$2\"", name, file));
  }

  public JsonNode stats(String node) {
    return PccMount.json(fixture.agent(node).sh("pcc stats \"/backends/$1\" -o json", name));
  }

  public JsonNode status() {
    return kubectl.get("pccbackend", name).path("status");
  }

  public String condition() {
    return status().at("/conditions/0/message").asText();
  }

  public void patch(String spec) {
    kubectl.patch("{\"spec\": " + spec + "}", "pccbackend", name).ok();
  }

  /** Doesn't wait: the uninstall test checks that everything is gone. */
  @Override
  public void close() {
    kubectl.run("-n", name, "delete", "pods,jobs", "-l", "!pcc.io/role", "--wait=false").ok();
    kubectl.run("delete", "pccbackend", name, "--ignore-not-found", "--wait=false").ok();
  }

  /** kubectl parses a document that starts with a brace as JSON. */
  private static String yaml(String flow) {
    return "---\n" + flow;
  }
}
