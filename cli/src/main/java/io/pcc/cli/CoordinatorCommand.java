package io.pcc.cli;

import static java.util.Objects.requireNonNull;

import io.pcc.cli.show.Output;
import io.pcc.coordinator.service.CoordinatorServer;
import io.pcc.coordinator.service.StateDirectory;
import io.pcc.mount.CommandException;
import io.pcc.time.Clock;
import io.pcc.transport.Address;
import io.pcc.transport.Identity;
import io.pcc.transport.Security;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
    name = "coordinator",
    description =
        "Grant and revoke the leases of the nodes that share one origin. Runs until it is stopped.")
final class CoordinatorCommand implements Callable<Integer> {
  @Option(
      names = "--listen",
      required = true,
      paramLabel = "HOST:PORT",
      description = "Where nodes reach it.")
  private Address listen = new Address("", 0);

  @Option(
      names = "--state",
      required = true,
      paramLabel = "DIR",
      description =
          "Where it keeps what must outlive it: the nodes, and where each may hold dirty files.")
  private Path state = Path.of("");

  @Mixin private TlsFlags tlsFlags = new TlsFlags();
  @Mixin private Output output = new Output();

  @Override
  public Integer call() throws CommandException, IOException {
    Security security = tlsFlags.tlsOptions().loadAs(Identity.COORDINATOR);
    security.checkAddress(listen.resolve());
    try (StateDirectory records = openStateDirectory();
        CoordinatorServer server =
            new CoordinatorServer(
                listen,
                security,
                records,
                line -> System.getLogger("coordinator").log(System.Logger.Level.INFO, line),
                Clock.SYSTEM)) {
      Address bound = new Address(listen.host(), server.port());
      output.line("listening on " + bound);
      output.json(Output.object("listen", bound.toString(), "pid", ProcessHandle.current().pid()));
      Throwable cause = server.failure().handle((_, failure) -> requireNonNull(failure)).join();
      if (cause instanceof UncheckedIOException unwritable) {
        throw new CommandException(
            "cannot write to the state directory "
                + state
                + ": "
                + CommandException.explain(requireNonNull(unwritable.getCause())));
      }
      throw new IllegalStateException("the coordinator has failed", cause);
    }
  }

  private StateDirectory openStateDirectory() throws CommandException {
    try {
      return new StateDirectory(state);
    } catch (IOException e) {
      throw new CommandException(
          "cannot use the state directory " + state + ": " + CommandException.explain(e));
    }
  }
}
