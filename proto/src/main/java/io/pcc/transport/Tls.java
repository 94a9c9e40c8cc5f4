package io.pcc.transport;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.util.Objects.requireNonNull;

import io.grpc.Attributes;
import io.grpc.ChannelCredentials;
import io.grpc.Grpc;
import io.grpc.ServerCredentials;
import io.grpc.TlsChannelCredentials;
import io.grpc.TlsServerCredentials;
import io.grpc.util.AdvancedTlsX509KeyManager;
import java.io.IOException;
import java.io.InputStream;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.PrivateKey;
import java.security.cert.X509Certificate;
import javax.net.ssl.SSLPeerUnverifiedException;
import javax.net.ssl.SSLSession;
import javax.net.ssl.X509KeyManager;
import javax.net.ssl.X509TrustManager;

/**
 * Mutual TLS. A renewed certificate applies to every new connection, including those of existing
 * servers and channels.
 */
public final class Tls implements Security {
  public static final String AUTHORITY = "ca.crt";
  public static final String CERTIFICATE = "tls.crt";
  public static final String KEY = "tls.key";
  private static final int MAX_FILE_BYTES = 1 << 20;

  private interface Parser<T> {
    T parse(String pem) throws IOException, GeneralSecurityException;
  }

  private record Loaded(X509TrustManager authority, Identity identity) {}

  private final AdvancedTlsX509KeyManager keys = new AdvancedTlsX509KeyManager();
  private volatile Loaded loaded;

  /**
   * Loads the three files from a directory. Fails, with the cause, on files that the other end
   * would reject.
   */
  public Tls(Path directory) throws IOException {
    loaded =
        load(
            new Pem(
                read(directory.resolve(AUTHORITY)),
                read(directory.resolve(CERTIFICATE)),
                read(directory.resolve(KEY))),
            directory,
            keys);
  }

  public Tls(Pem pem) throws IOException {
    loaded = load(pem, Path.of(""), keys);
  }

  /** If it fails, the old certificate stays in use. */
  public void renew(Pem pem) throws IOException {
    loaded = load(pem, Path.of(""), keys);
  }

  /** The key manager, for a server other than gRPC's. It follows renewals. */
  public X509KeyManager keys() {
    return keys;
  }

  public Identity identity() {
    return loaded.identity;
  }

  @Override
  public void checkAddress(InetSocketAddress address) {}

  @Override
  public ServerCredentials forServer() {
    return forServer(TlsServerCredentials.ClientAuth.REQUIRE);
  }

  ServerCredentials forServer(TlsServerCredentials.ClientAuth clientAuth) {
    return TlsServerCredentials.newBuilder()
        .keyManager(keys)
        .trustManager(new IdentityVerifier(() -> loaded.authority, null))
        .clientAuth(clientAuth)
        .build();
  }

  @Override
  public ChannelCredentials forClient(Identity server) {
    return TlsChannelCredentials.newBuilder()
        .keyManager(keys)
        .trustManager(new IdentityVerifier(() -> loaded.authority, server))
        .build();
  }

  @Override
  public Caller caller(Attributes connection) {
    SSLSession session = requireNonNull(connection.get(Grpc.TRANSPORT_ATTR_SSL_SESSION));
    Caller rejected = new Caller.Rejected("its certificate names no node, coordinator or admin");
    try {
      return Identity.of((X509Certificate) session.getPeerCertificates()[0])
          .<Caller>map(Caller.Authenticated::new)
          .orElse(rejected);
    } catch (SSLPeerUnverifiedException e) {
      return rejected;
    }
  }

  private static Loaded load(Pem pem, Path directory, AdvancedTlsX509KeyManager keys)
      throws IOException {
    Path certificateFile = directory.resolve(CERTIFICATE);
    X509TrustManager authority =
        parse(
            pem.authorities(),
            directory.resolve(AUTHORITY),
            "a PEM certificate",
            Pem::trustManager);
    X509Certificate[] chain =
        parse(pem.certificate(), certificateFile, "a PEM certificate", Pem::certificates);
    PrivateKey key =
        parse(pem.key(), directory.resolve(KEY), "a PEM key in PKCS #8", Pem::privateKey);
    Identity identity =
        Identity.of(chain[0])
            .orElseThrow(
                () ->
                    new IOException(
                        certificateFile
                            + ": its subject must have a CN, and an OU of node, coordinator or admin"));
    try {
      chain[0].checkValidity();
      authority.checkClientTrusted(chain, chain[0].getPublicKey().getAlgorithm());
    } catch (GeneralSecurityException e) {
      throw new IOException(
          certificateFile
              + " is expired, or not a client certificate from "
              + AUTHORITY
              + ": "
              + e.getMessage(),
          e);
    }
    keys.updateIdentityCredentials(chain, key);
    return new Loaded(authority, identity);
  }

  private static String read(Path file) throws IOException {
    if (!Files.isRegularFile(file) || !Files.isReadable(file)) {
      throw new IOException(file + " is missing, or can't be read");
    }
    try (InputStream in = Files.newInputStream(file)) {
      return new String(in.readNBytes(MAX_FILE_BYTES), ISO_8859_1);
    }
  }

  private static <T> T parse(String pem, Path file, String expected, Parser<T> parser)
      throws IOException {
    try {
      return parser.parse(pem);
    } catch (GeneralSecurityException | IllegalArgumentException e) {
      throw new IOException(file + " is not " + expected, e);
    }
  }
}
