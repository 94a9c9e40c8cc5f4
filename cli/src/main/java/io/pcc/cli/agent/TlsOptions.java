package io.pcc.cli.agent;

import io.pcc.transport.Identity;
import io.pcc.transport.Security;
import io.pcc.transport.Tls;
import java.io.IOException;
import java.nio.file.Path;

/**
 * The command-line options for transport security.
 *
 * @param tls a directory of certificates; empty for plain text
 * @param insecure whether plain text may leave this machine
 */
public record TlsOptions(String tls, boolean insecure) {
  public static final TlsOptions LOOPBACK = new TlsOptions("", false);

  public Security load() throws IOException {
    return tls.isEmpty() ? new Security.PlainText(insecure) : new Tls(Path.of(tls));
  }

  /** Fails if there is a certificate and it belongs to another identity. */
  public Security loadAs(Identity identity) throws IOException {
    Security security = load();
    if (security instanceof Tls certified && !certified.identity().equals(identity)) {
      throw new IOException(
          "the certificate in "
              + tls
              + " is that of "
              + certified.identity()
              + ", not of "
              + identity);
    }
    return security;
  }
}
