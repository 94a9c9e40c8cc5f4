package io.pcc.crds.origin;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.pcc.crds.InvalidInputException;
import java.io.ByteArrayInputStream;
import java.security.cert.Certificate;
import java.security.cert.CertificateException;
import java.security.cert.CertificateFactory;
import java.util.Base64;
import java.util.regex.Pattern;

/** Parses the CA certificates that verify an origin's server. */
public final class CaBundles {
  public static final int MAX_BYTES = 512 << 10;
  private static final Pattern PEM_HEADER = Pattern.compile("-----BEGIN CERTIFICATE");
  private static final String UTF_8_BOM = "\u00EF\u00BB\u00BF";

  private CaBundles() {}

  /** Accepts PEM or DER, and returns PEM that contains only the certificates. */
  public static String parse(byte[] input) {
    if (input.length > MAX_BYTES) {
      throw new InvalidInputException("it is larger than 512 KiB");
    }
    String text = new String(input, ISO_8859_1);
    if (text.contains("PRIVATE KEY-----")) {
      throw new InvalidInputException("it holds a private key; give only certificates");
    }
    int start = text.startsWith(UTF_8_BOM) ? UTF_8_BOM.length() : 0;
    StringBuilder pem = new StringBuilder();
    try {
      for (Certificate certificate :
          CertificateFactory.getInstance("X.509")
              .generateCertificates(new ByteArrayInputStream(input, start, input.length - start))) {
        pem.append("-----BEGIN CERTIFICATE-----\n")
            .append(
                Base64.getMimeEncoder(64, new byte[] {'\n'})
                    .encodeToString(certificate.getEncoded()))
            .append("\n-----END CERTIFICATE-----\n");
      }
    } catch (CertificateException e) {
      throw notCertificates();
    }
    // The JDK silently skips a truncated last certificate.
    if (pem.isEmpty() || countIn(pem) < countIn(text)) {
      throw notCertificates();
    }
    return pem.toString();
  }

  private static long countIn(CharSequence pem) {
    return PEM_HEADER.matcher(pem).results().count();
  }

  private static InvalidInputException notCertificates() {
    return new InvalidInputException(
        "expected whole certificates in PEM, each starting with the line -----BEGIN CERTIFICATE-----");
  }
}
