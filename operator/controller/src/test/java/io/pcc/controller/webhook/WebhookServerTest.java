package io.pcc.controller.webhook;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.coordinator.certificates.Authority;
import io.pcc.transport.Identity;
import io.pcc.transport.Pem;
import io.pcc.transport.Tls;
import io.vertx.core.Vertx;
import io.vertx.core.net.SocketAddress;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.net.InetAddress;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.time.Duration;
import java.time.Instant;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLSocket;
import javax.net.ssl.TrustManagerFactory;
import org.junit.jupiter.api.Test;

class WebhookServerTest {
  private static final Duration LIFE = Duration.ofHours(1);

  @Test
  void aRenewalHoldsForTheNextConnectionAndDropsNone() throws Exception {
    Authority authority = Authority.create(Instant.now());
    String bundle = authority.own().certificate();
    Authority.Issued issued = authority.issue(Identity.COORDINATOR, LIFE, "localhost");
    Pem first = new Pem(bundle, issued.certificate(), issued.key());
    String renewed =
        authority.certify(Identity.COORDINATOR, parse(issued.certificate()).getPublicKey(), LIFE);
    Pem second = new Pem(bundle, renewed, issued.key());
    Tls tls = new Tls(first);
    Vertx vertx = Vertx.vertx();
    try (ExecutorService beside = Executors.newSingleThreadExecutor()) {
      int port =
          new WebhookServer(vertx, null)
              .listen(SocketAddress.inetSocketAddress(0, "127.0.0.1"), tls);
      assertThat(shownAt(port, bundle)).isEqualTo(parse(issued.certificate()));

      Future<?> calls =
          beside.submit(
              () -> {
                for (int call = 0; call < 30; call++) {
                  shownAt(port, bundle);
                }
                return null;
              });
      do {
        tls.renew(first);
        tls.renew(second);
      } while (!calls.isDone());
      calls.get();
      assertThat(shownAt(port, bundle)).isEqualTo(parse(renewed));
    } finally {
      vertx.close().toCompletionStage().toCompletableFuture().join();
    }
  }

  /** By a new client each time, which can resume no session. */
  private static Certificate shownAt(int port, String bundle)
      throws IOException, GeneralSecurityException {
    KeyStore trusted = KeyStore.getInstance(KeyStore.getDefaultType());
    trusted.load(null, null);
    trusted.setCertificateEntry("authority", parse(bundle));
    TrustManagerFactory trust = TrustManagerFactory.getInstance("PKIX");
    trust.init(trusted);
    SSLContext client = SSLContext.getInstance("TLS");
    client.init(null, trust.getTrustManagers(), null);
    try (SSLSocket socket =
        (SSLSocket)
            client.getSocketFactory().createSocket(InetAddress.getLoopbackAddress(), port)) {
      socket.setSoTimeout(30_000);
      socket.startHandshake();
      return socket.getSession().getPeerCertificates()[0];
    }
  }

  private static Certificate parse(String pem) throws GeneralSecurityException {
    return CertificateFactory.getInstance("X.509")
        .generateCertificate(new ByteArrayInputStream(pem.getBytes(US_ASCII)));
  }
}
