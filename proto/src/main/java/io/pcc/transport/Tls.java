package io.pcc.transport;

import static java.util.Objects.requireNonNull;

import io.grpc.Attributes;
import io.grpc.ChannelCredentials;
import io.grpc.Grpc;
import io.grpc.ServerCredentials;
import io.grpc.TlsChannelCredentials;
import io.grpc.TlsServerCredentials;
import io.grpc.util.AdvancedTlsX509KeyManager;
import io.grpc.util.CertificateUtils;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.X509Certificate;
import javax.net.ssl.SSLPeerUnverifiedException;
import javax.net.ssl.SSLSession;
import javax.net.ssl.TrustManagerFactory;
import javax.net.ssl.X509TrustManager;

/** Mutual TLS, from a directory with the three files of a Kubernetes TLS secret. */
public final class Tls implements Security {
  public static final String AUTHORITY = "ca.crt";
  public static final String CERTIFICATE = "tls.crt";
  public static final String KEY = "tls.key";
  private static final int MAX_FILE_BYTES = 1 << 20;

  private interface Parser<T> {
    T parse(InputStream pem) throws IOException, GeneralSecurityException;
  }

  private final AdvancedTlsX509KeyManager keys = new AdvancedTlsX509KeyManager();
  private final X509TrustManager authority;
  private final Identity identity;

  /** Fails, with the cause, on files that no peer would accept. */
  public Tls(Path directory) throws IOException {
    authority = read(directory.resolve(AUTHORITY), "a PEM certificate", Tls::trusting);
    X509Certificate[] chain =
        read(directory.resolve(CERTIFICATE), "a PEM certificate", Tls::certificates);
    keys.updateIdentityCredentials(
        chain,
        read(directory.resolve(KEY), "a PEM key in PKCS #8", CertificateUtils::getPrivateKey));
    identity =
        Identity.of(chain[0])
            .orElseThrow(
                () ->
                    new IOException(
                        directory.resolve(CERTIFICATE)
                            + ": its subject must have a CN, and an OU of node, coordinator or admin"));
    try {
      chain[0].checkValidity();
      authority.checkClientTrusted(chain, chain[0].getPublicKey().getAlgorithm());
    } catch (GeneralSecurityException e) {
      throw new IOException(
          directory.resolve(CERTIFICATE)
              + " is expired, or not a client certificate from "
              + AUTHORITY
              + ": "
              + e.getMessage(),
          e);
    }
  }

  public Identity identity() {
    return identity;
  }

  @Override
  public void permit(InetSocketAddress address) {}

  @Override
  public ServerCredentials forServer() {
    return TlsServerCredentials.newBuilder()
        .keyManager(keys)
        .trustManager(authority)
        .clientAuth(TlsServerCredentials.ClientAuth.REQUIRE)
        .build();
  }

  @Override
  public ChannelCredentials forClient(Identity server) {
    return TlsChannelCredentials.newBuilder()
        .keyManager(keys)
        .trustManager(new ExpectedServer(authority, server))
        .build();
  }

  @Override
  public Caller caller(Attributes connection) {
    SSLSession session = requireNonNull(connection.get(Grpc.TRANSPORT_ATTR_SSL_SESSION));
    Caller stranger = new Caller.Stranger("its certificate names no node, coordinator or admin");
    try {
      return Identity.of((X509Certificate) session.getPeerCertificates()[0])
          .<Caller>map(Caller.Certified::new)
          .orElse(stranger);
    } catch (SSLPeerUnverifiedException e) {
      return stranger;
    }
  }

  private static X509Certificate[] certificates(InputStream pem) throws GeneralSecurityException {
    X509Certificate[] found = CertificateUtils.getX509Certificates(pem);
    if (found.length == 0) {
      throw new GeneralSecurityException("it is empty");
    }
    return found;
  }

  private static X509TrustManager trusting(InputStream pem)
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

  private static <T> T read(Path file, String expected, Parser<T> parser) throws IOException {
    if (!Files.isRegularFile(file) || !Files.isReadable(file)) {
      throw new IOException(file + " is missing, or can't be read");
    }
    try (InputStream in = Files.newInputStream(file)) {
      return parser.parse(new ByteArrayInputStream(in.readNBytes(MAX_FILE_BYTES)));
    } catch (GeneralSecurityException | IllegalArgumentException e) {
      throw new IOException(file + " is not " + expected, e);
    }
  }
}
