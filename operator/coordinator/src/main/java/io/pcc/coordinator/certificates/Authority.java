package io.pcc.coordinator.certificates;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.grpc.util.CertificateUtils;
import io.pcc.transport.Identity;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.StringWriter;
import java.math.BigInteger;
import java.security.GeneralSecurityException;
import java.security.KeyPair;
import java.security.KeyPairGenerator;
import java.security.PrivateKey;
import java.security.SecureRandom;
import java.security.spec.ECGenParameterSpec;
import java.time.Duration;
import java.time.Instant;
import java.util.Date;
import org.bouncycastle.asn1.DERUTF8String;
import org.bouncycastle.asn1.x500.X500Name;
import org.bouncycastle.asn1.x500.X500NameBuilder;
import org.bouncycastle.asn1.x500.style.BCStyle;
import org.bouncycastle.asn1.x509.BasicConstraints;
import org.bouncycastle.asn1.x509.ExtendedKeyUsage;
import org.bouncycastle.asn1.x509.Extension;
import org.bouncycastle.asn1.x509.KeyPurposeId;
import org.bouncycastle.asn1.x509.KeyUsage;
import org.bouncycastle.cert.X509v3CertificateBuilder;
import org.bouncycastle.cert.jcajce.JcaX509v3CertificateBuilder;
import org.bouncycastle.operator.OperatorCreationException;
import org.bouncycastle.operator.jcajce.JcaContentSignerBuilder;
import org.bouncycastle.util.io.pem.PemObject;
import org.bouncycastle.util.io.pem.PemWriter;

/** A certificate authority for one coordinator and its nodes. */
public final class Authority {
  /** A certificate and its key, both in PEM. */
  public record Issued(String certificate, String key) {}

  private static final Duration LIFE = Duration.ofDays(10 * 365);
  private static final Duration CLOCKS_DIFFER = Duration.ofHours(1);
  private static final X500Name NAME = new X500Name("CN=PCC authority");

  private final Issued own;

  public Authority(Issued own) {
    this.own = own;
  }

  public static Authority create() throws GeneralSecurityException, IOException {
    KeyPair keys = newKeys();
    X509v3CertificateBuilder certificate =
        draft(NAME, keys)
            .addExtension(Extension.basicConstraints, true, new BasicConstraints(0))
            .addExtension(Extension.keyUsage, true, new KeyUsage(KeyUsage.keyCertSign));
    return new Authority(sign(certificate, keys, keys.getPrivate()));
  }

  public Issued own() {
    return own;
  }

  /** Good for both ends of a connection, since a node serves other nodes. */
  public Issued issue(Identity identity) throws GeneralSecurityException, IOException {
    KeyPair keys = newKeys();
    X500Name subject =
        new X500NameBuilder()
            .addRDN(BCStyle.OU, identity.role().word())
            .addRDN(BCStyle.CN, new DERUTF8String(identity.name()))
            .build();
    X509v3CertificateBuilder certificate =
        draft(subject, keys)
            .addExtension(Extension.basicConstraints, true, new BasicConstraints(false))
            .addExtension(Extension.keyUsage, true, new KeyUsage(KeyUsage.digitalSignature))
            .addExtension(
                Extension.extendedKeyUsage,
                false,
                new ExtendedKeyUsage(
                    new KeyPurposeId[] {
                      KeyPurposeId.id_kp_clientAuth, KeyPurposeId.id_kp_serverAuth
                    }));
    return sign(
        certificate,
        keys,
        CertificateUtils.getPrivateKey(new ByteArrayInputStream(own.key.getBytes(US_ASCII))));
  }

  private static KeyPair newKeys() throws GeneralSecurityException {
    KeyPairGenerator generator = KeyPairGenerator.getInstance("EC");
    generator.initialize(new ECGenParameterSpec("secp256r1"));
    return generator.generateKeyPair();
  }

  private static X509v3CertificateBuilder draft(X500Name subject, KeyPair keys) {
    Instant now = Instant.now();
    return new JcaX509v3CertificateBuilder(
        NAME,
        new BigInteger(128, new SecureRandom()),
        Date.from(now.minus(CLOCKS_DIFFER)),
        Date.from(now.plus(LIFE)),
        subject,
        keys.getPublic());
  }

  private static Issued sign(X509v3CertificateBuilder certificate, KeyPair keys, PrivateKey signer)
      throws GeneralSecurityException, IOException {
    try {
      return new Issued(
          pem(
              "CERTIFICATE",
              certificate
                  .build(new JcaContentSignerBuilder("SHA256withECDSA").build(signer))
                  .getEncoded()),
          pem("PRIVATE KEY", keys.getPrivate().getEncoded()));
    } catch (OperatorCreationException e) {
      throw new GeneralSecurityException(e.getMessage(), e);
    }
  }

  private static String pem(String type, byte[] content) throws IOException {
    StringWriter text = new StringWriter();
    try (PemWriter writer = new PemWriter(text)) {
      writer.writeObject(new PemObject(type, content));
    }
    return text.toString();
  }
}
