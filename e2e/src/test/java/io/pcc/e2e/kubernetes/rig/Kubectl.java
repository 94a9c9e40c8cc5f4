package io.pcc.e2e.kubernetes.rig;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.util.List;
import java.util.Map;

/** Runs commands as a user would type them, in the checkout. */
public record Kubectl(Map<String, String> environment) {
  public Shell.Result command(Object... args) {
    return Shell.run(prefix(), args);
  }

  public Shell.Result run(Object... arguments) {
    return command("kubectl", arguments);
  }

  /** {@code kubectl pcc}, which kubectl finds in the checkout. */
  public Shell.Result pcc(Object... arguments) {
    return command("bash", "-c", "PATH=$PWD:$PATH exec kubectl pcc \"$@\"", "bash", arguments);
  }

  public JsonNode pccJson(Object... arguments) {
    return PccMount.json(pcc(arguments, "-o", "json").ok());
  }

  public Process start(Object... arguments) throws IOException {
    return Shell.builder(prefix(), "kubectl", arguments).redirectErrorStream(true).start();
  }

  public Shell.Result apply(String yaml, Object... flags) {
    return command("bash", "-c", "kubectl apply -f - \"${@:2}\" <<< \"$1\"", "bash", yaml, flags);
  }

  public JsonNode get(Object... what) {
    return PccMount.json(run("get", what, "-o", "json").ok());
  }

  public String describe(Object... what) {
    return run("describe", what).ok();
  }

  public void awaitReady(Object... what) {
    Shell.Result waited = run("wait", "--for=condition=Ready", "--timeout=120s", what);
    assertThat(waited.exit()).as(() -> waited.err() + run("describe", what).out()).isZero();
  }

  public Shell.Result patch(String patch, Object... what) {
    return run("patch", what, "--type=merge", "-p", patch);
  }

  private List<Object> prefix() {
    return List.of(
        "env",
        "-C",
        Shell.CHECKOUT,
        environment.entrySet().stream()
            .map(entry -> entry.getKey() + "=" + entry.getValue())
            .toList());
  }
}
