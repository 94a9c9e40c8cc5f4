package io.pcc.cli;

import io.pcc.cli.agent.TlsOptions;
import io.pcc.crds.InvalidInputException;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The TLS flags of the coordinator, and of every command that connects to it. */
final class TlsFlags {
  @Option(
      names = "--tls",
      paramLabel = "DIR",
      description = "Use mutual TLS, with ca.crt, tls.crt and tls.key from this directory.")
  private @Nullable Path tls;

  @Option(
      names = "--insecure",
      description =
          "Allow plain text beyond loopback: whoever can connect can read and change any dirty file.")
  private boolean insecure;

  boolean areGiven() {
    return tls != null || insecure;
  }

  TlsOptions tlsOptions() {
    if (tls != null && insecure) {
      throw new InvalidInputException("give --tls or --insecure, not both");
    }
    return new TlsOptions(tls == null ? "" : tls.toAbsolutePath().toString(), insecure);
  }
}
