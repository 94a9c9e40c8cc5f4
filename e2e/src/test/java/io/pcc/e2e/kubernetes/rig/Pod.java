package io.pcc.e2e.kubernetes.rig;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.rig.Shell;

/** A running pod. */
public record Pod(Kubectl kubectl, String namespace, String name) {
  public Shell.Result exec(String script, Object... arguments) {
    return kubectl.run("-n", namespace, "exec", name, "--", "sh", "-euc", script, "sh", arguments);
  }

  /** Runs a script that must succeed. */
  public String sh(String script, Object... arguments) {
    return exec(script, arguments).ok();
  }

  public JsonNode get() {
    return kubectl.get("-n", namespace, "pod", name);
  }

  public Pod awaitReady() {
    kubectl.awaitReady("-n", namespace, "pod/" + name);
    return this;
  }

  public void awaitGone() {
    kubectl.run("-n", namespace, "wait", "--for=delete", "--timeout=120s", "pod/" + name).ok();
  }

  public void delete() {
    kubectl.run("-n", namespace, "delete", "pod", name).ok();
  }
}
