package io.pcc.coordinator.certificates;

import io.pcc.transport.Identity;
import io.pcc.transport.Pem;
import java.io.IOException;
import java.math.BigInteger;
import java.security.GeneralSecurityException;
import java.security.KeyPair;
import java.security.PrivateKey;
import java.security.PublicKey;
import java.security.SecureRandom;
import java.time.Duration;
import java.time.Instant;
import java.util.Date;
import java.util.stream.Stream;
import org.bouncycastle.asn1.DERUTF8String;
import org.bouncycastle.asn1.x500.X500Name;
import org.bouncycastle.asn1.x500.X500NameBuilder;
import org.bouncycastle.asn1.x500.style.BCStyle;
import org.bouncycastle.asn1.x509.BasicConstraints;
import org.bouncycastle.asn1.x509.ExtendedKeyUsage;
import org.bouncycastle.asn1.x509.Extension;
import org.bouncycastle.asn1.x509.GeneralName;
import org.bouncycastle.asn1.x509.GeneralNames;
import org.bouncycastle.asn1.x509.KeyPurposeId;
import org.bouncycastle.asn1.x509.KeyUsage;
import org.bouncycastle.cert.X509v3CertificateBuilder;
import org.bouncycastle.cert.jcajce.JcaX509v3CertificateBuilder;
import org.bouncycastle.operator.OperatorCreationException;
import org.bouncycastle.operator.jcajce.JcaContentSignerBuilder;

/** A certificate authority for coordinators and their nodes. */
public final class Authority {
  /** A certificate and its key, both in PEM. */
  public record Issued(String certificate, String key) {}

  public static final Duration VALIDITY = Duration.ofDays(10 * 365);
  private static final Duration CLOCK_SKEW = Duration.ofHours(1);

  private final Issued root;

  public Authority(Issued root) {
    this.root = root;
  }

  /** The name includes the time, since a CA and its successor are trusted at the same time. */
  public static Authority create(Instant now) throws GeneralSecurityException, IOException {
    KeyPair keys = Pem.newKeyPair();
    X500Name name = new X500Name("CN=PCC authority " + now.getEpochSecond());
    X509v3CertificateBuilder certificate =
        newBuilder(name, name, keys.getPublic(), now, VALIDITY)
            .addExtension(Extension.basicConstraints, true, new BasicConstraints(0))
            .addExtension(Extension.keyUsage, true, new KeyUsage(KeyUsage.keyCertSign));
    return new Authority(
        new Issued(sign(certificate, keys.getPrivate()), Pem.encode(keys.getPrivate())));
  }

  public Issued root() {
    return root;
  }

  public Instant expiry() throws GeneralSecurityException {
    return Pem.certificates(root.certificate)[0].getNotAfter().toInstant();
  }

  /**
   * Issues a certificate with a new key. {@code hosts} are for clients that verify a server by its
   * DNS name.
   */
  public Issued issue(Identity identity, Duration validity, String... hosts)
      throws GeneralSecurityException, IOException {
    KeyPair keys = Pem.newKeyPair();
    return new Issued(
        issueForKey(identity, keys.getPublic(), validity, hosts), Pem.encode(keys.getPrivate()));
  }

  /**
   * The certificate is valid for both client and server authentication, since a node serves other
   * nodes.
   */
  public String issueForKey(Identity identity, PublicKey key, Duration validity, String... hosts)
      throws GeneralSecurityException, IOException {
    X500Name issuer =
        X500Name.getInstance(
            Pem.certificates(root.certificate)[0].getSubjectX500Principal().getEncoded());
    X500Name subject =
        new X500NameBuilder()
            .addRDN(BCStyle.OU, identity.role().label())
            .addRDN(BCStyle.CN, new DERUTF8String(identity.name()))
            .build();
    X509v3CertificateBuilder certificate =
        newBuilder(issuer, subject, key, Instant.now(), validity)
            .addExtension(Extension.basicConstraints, true, new BasicConstraints(false))
            .addExtension(Extension.keyUsage, true, new KeyUsage(KeyUsage.digitalSignature))
            .addExtension(
                Extension.extendedKeyUsage,
                false,
                new ExtendedKeyUsage(
                    new KeyPurposeId[] {
                      KeyPurposeId.id_kp_clientAuth, KeyPurposeId.id_kp_serverAuth
                    }));
    if (hosts.length > 0) {
      certificate.addExtension(
          Extension.subjectAlternativeName,
          false,
          new GeneralNames(
              Stream.of(hosts)
                  .map(host -> new GeneralName(GeneralName.dNSName, host))
                  .toArray(GeneralName[]::new)));
    }
    return sign(certificate, Pem.privateKey(root.key));
  }

  private static X509v3CertificateBuilder newBuilder(
      X500Name issuer, X500Name subject, PublicKey key, Instant now, Duration validity) {
    return new JcaX509v3CertificateBuilder(
        issuer,
        new BigInteger(128, new SecureRandom()),
        Date.from(now.minus(CLOCK_SKEW)),
        Date.from(now.plus(validity)),
        subject,
        key);
  }

  private static String sign(X509v3CertificateBuilder certificate, PrivateKey signer)
      throws GeneralSecurityException, IOException {
    try {
      return Pem.encode(
          "CERTIFICATE",
          certificate
              .build(new JcaContentSignerBuilder("SHA256withECDSA").build(signer))
              .getEncoded());
    } catch (OperatorCreationException e) {
      throw new GeneralSecurityException(e.getMessage(), e);
    }
  }
}
