package io.pcc.cli.kubectl;

import io.pcc.cli.leader.Kubectl;
import io.pcc.cli.show.Output;
import io.pcc.crds.origin.OriginCodes;
import io.pcc.mount.CommandException;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.stream.Stream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(
    name = "same-origin",
    description = "Confirm that a node's origin is the one that its cache or the other nodes have.")
final class SameOriginCommand implements Callable<Integer> {
  private final Kubectl kubectl;

  @Parameters(index = "0", paramLabel = "BACKEND")
  private Location backend = Location.EVERYWHERE;

  @Parameters(
      index = "1",
      paramLabel = "CODE",
      description = "From the node's refusal, which kubectl pcc status shows.")
  private String code = "";

  @Mixin private Output output = new Output();

  SameOriginCommand(Kubectl kubectl) {
    this.kubectl = kubectl;
  }

  @Override
  public Integer call() throws CommandException {
    String resource = "pccbackends.pcc.io/" + backend.requireBackendOnly();
    String given = OriginCodes.check(code);
    List<String> known =
        kubectl
            .request("get", resource, "-o=jsonpath={range .spec.sameOrigin[*]}{@}{\"\\n\"}{end}")
            .output()
            .lines()
            .toList();
    List<String> all = OriginCodes.check(Stream.concat(known.stream(), Stream.of(given)).toList());
    if (!known.contains(given)) {
      // Appending to an existing list preserves another administrator's concurrent additions.
      String patch =
          known.isEmpty()
              ? "[{\"op\":\"add\",\"path\":\"/spec/sameOrigin\",\"value\":[\"%s\"]}]"
                  .formatted(given)
              : "[{\"op\":\"add\",\"path\":\"/spec/sameOrigin/-\",\"value\":\"%s\"}]"
                  .formatted(given);
      var _ = kubectl.request("patch", resource, "--type=json", "--patch=" + patch).output();
    }
    output.line(
        "backend " + backend.backend() + " has the code " + given + "; refused nodes try again");
    output.json(Output.object("backend", backend.backend(), "sameOrigin", all));
    return 0;
  }
}
