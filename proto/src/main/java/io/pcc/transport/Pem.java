package io.pcc.transport;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.grpc.util.CertificateUtils;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.security.GeneralSecurityException;
import java.security.KeyPair;
import java.security.KeyPairGenerator;
import java.security.KeyStore;
import java.security.PrivateKey;
import java.security.cert.X509Certificate;
import java.security.spec.ECGenParameterSpec;
import java.util.Base64;
import javax.net.ssl.TrustManagerFactory;
import javax.net.ssl.X509TrustManager;

/**
 * The contents of the three files of a Kubernetes TLS secret. There may be several CA certificates.
 */
public record Pem(String authorities, String certificate, String key) {
  public static String encode(String type, byte[] content) {
    return "-----BEGIN %s-----\n%s\n-----END %s-----\n"
        .formatted(
            type, Base64.getMimeEncoder(64, new byte[] {'\n'}).encodeToString(content), type);
  }

  public static String encode(PrivateKey key) {
    return encode("PRIVATE KEY", key.getEncoded());
  }

  public static KeyPair newKeyPair() throws GeneralSecurityException {
    KeyPairGenerator generator = KeyPairGenerator.getInstance("EC");
    generator.initialize(new ECGenParameterSpec("secp256r1"));
    return generator.generateKeyPair();
  }

  /** Returns at least one certificate. */
  public static X509Certificate[] certificates(String pem) throws GeneralSecurityException {
    X509Certificate[] found = CertificateUtils.getX509Certificates(stream(pem));
    if (found.length == 0) {
      throw new GeneralSecurityException("it is empty");
    }
    return found;
  }

  public static PrivateKey privateKey(String pem) throws GeneralSecurityException, IOException {
    return CertificateUtils.getPrivateKey(stream(pem));
  }

  public static X509TrustManager trustManager(String pem)
      throws IOException, GeneralSecurityException {
    KeyStore anchors = KeyStore.getInstance(KeyStore.getDefaultType());
    anchors.load(null, null);
    for (X509Certificate certificate : certificates(pem)) {
      anchors.setCertificateEntry(Integer.toString(anchors.size()), certificate);
    }
    TrustManagerFactory factory = TrustManagerFactory.getInstance("PKIX");
    factory.init(anchors);
    return (X509TrustManager) factory.getTrustManagers()[0];
  }

  @Override
  public String toString() {
    return "a certificate and its key";
  }

  private static InputStream stream(String pem) {
    return new ByteArrayInputStream(pem.getBytes(ISO_8859_1));
  }
}
