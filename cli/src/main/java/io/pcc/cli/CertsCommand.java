package io.pcc.cli;

import io.pcc.cli.show.Output;
import io.pcc.cli.verbs.NodeName;
import io.pcc.coordinator.certificates.CertificateDirectory;
import io.pcc.mount.CommandException;
import io.pcc.transport.Identity;
import java.io.IOException;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.stream.Stream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(
    name = "certs",
    description =
        "Make certificates for a coordinator, an administrator and nodes. Run it again to add nodes.")
final class CertsCommand implements Callable<Integer> {
  @Parameters(
      index = "0",
      paramLabel = "DIR",
      description = "Where they go. Keep it private: its authority can make any other.")
  private Path top = Path.of("");

  @Parameters(index = "1..*", paramLabel = "NODE")
  private List<String> nodes = new ArrayList<>();

  @Mixin private Output output = new Output();

  @Override
  public Integer call() throws CommandException {
    nodes.forEach(NodeName::check);
    List<List<String>> rows = new ArrayList<>();
    List<Object> json = new ArrayList<>();
    try {
      CertificateDirectory certificates = new CertificateDirectory(top);
      for (Identity identity :
          Stream.concat(
                  Stream.of(Identity.COORDINATOR, new Identity(Identity.Role.ADMIN, "admin")),
                  nodes.stream().map(Identity::node))
              .toList()) {
        String directory = certificates.getOrIssue(identity).toString();
        rows.add(
            List.of(
                identity.role() == Identity.Role.NODE
                    ? identity.toString()
                    : identity.role().label(),
                "--tls " + directory));
        json.add(
            Output.object(
                "role", identity.role().label(), "name", identity.name(), "directory", directory));
      }
    } catch (IOException | GeneralSecurityException e) {
      throw new CommandException(
          "cannot make certificates in " + top + ": " + CommandException.explain(e));
    }
    output.table(rows);
    output.json(json);
    return 0;
  }
}
