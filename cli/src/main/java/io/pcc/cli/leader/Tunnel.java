package io.pcc.cli.leader;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import io.pcc.crds.Names;
import io.pcc.mount.CommandException;
import io.pcc.transport.Address;
import java.io.BufferedReader;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A {@code kubectl port-forward} from a loopback port to the leader. It ends with this process. */
final class Tunnel implements AutoCloseable {
  private static final Pattern READY = Pattern.compile("Forwarding from 127\\.0\\.0\\.1:(\\d+) .*");
  private static final Duration OPEN_TIMEOUT = Duration.ofSeconds(30);

  private final Process process;
  private final Thread hook;
  private final CompletableFuture<Address> address = new CompletableFuture<>();

  Tunnel(Kubectl kubectl, String namespace, String pod) throws CommandException {
    process =
        kubectl.start(
            List.of(
                "port-forward",
                "--namespace=" + namespace,
                "--address=127.0.0.1",
                "--pod-running-timeout=10s",
                "pod/" + pod,
                ":" + Names.FLEET_PORT),
            true);
    hook = new Thread(process::destroy);
    Runtime.getRuntime().addShutdownHook(hook);
    Thread.ofPlatform().daemon().start(this::readOutput);
  }

  Address await() throws CommandException {
    try {
      return address.get(OPEN_TIMEOUT.toSeconds(), TimeUnit.SECONDS);
    } catch (ExecutionException e) {
      throw new CommandException(String.valueOf(requireNonNull(e.getCause()).getMessage()));
    } catch (TimeoutException | InterruptedException e) {
      throw new CommandException("kubectl port-forward doesn't reach the operator's leader");
    }
  }

  @Override
  public void close() {
    process.destroy();
    Runtime.getRuntime().removeShutdownHook(hook);
  }

  private void readOutput() {
    String last = "kubectl port-forward has ended";
    try (BufferedReader lines = process.inputReader(UTF_8)) {
      for (String line = lines.readLine(); line != null; line = lines.readLine()) {
        Matcher ready = READY.matcher(line);
        if (ready.matches()) {
          address.complete(new Address("127.0.0.1", Integer.parseInt(ready.group(1))));
        }
        last = line;
      }
    } catch (IOException e) {
      last = String.valueOf(e.getMessage());
    }
    address.completeExceptionally(new IOException(last));
  }
}
