package io.pcc.controller.webhook;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.coordinator.certificates.Authority;
import io.pcc.transport.Identity;
import io.pcc.transport.Pem;
import io.pcc.transport.Tls;
import io.vertx.core.Vertx;
import io.vertx.core.net.SocketAddress;
import java.io.IOException;
import java.net.InetAddress;
import java.security.GeneralSecurityException;
import java.security.cert.Certificate;
import java.time.Duration;
import java.time.Instant;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLSocket;
import javax.net.ssl.TrustManager;
import org.junit.jupiter.api.Test;

class WebhookServerTest {
  private static final Duration LIFETIME = Duration.ofHours(1);

  @Test
  void aRenewalHoldsForTheNextConnectionAndDropsNone() throws Exception {
    Authority authority = Authority.create(Instant.now());
    String bundle = authority.root().certificate();
    Authority.Issued issued = authority.issue(Identity.COORDINATOR, LIFETIME, "localhost");
    Pem first = new Pem(bundle, issued.certificate(), issued.key());
    Certificate original = Pem.certificates(issued.certificate())[0];
    String renewed = authority.issueForKey(Identity.COORDINATOR, original.getPublicKey(), LIFETIME);
    Pem second = new Pem(bundle, renewed, issued.key());
    Tls tls = new Tls(first);
    Vertx vertx = Vertx.vertx();
    try (ExecutorService beside = Executors.newSingleThreadExecutor()) {
      int port =
          new WebhookServer(vertx, null)
              .listen(SocketAddress.inetSocketAddress(0, "127.0.0.1"), tls);
      assertThat(serverCertificate(port, bundle)).isEqualTo(original);

      Future<?> calls =
          beside.submit(
              () -> {
                for (int call = 0; call < 30; call++) {
                  serverCertificate(port, bundle);
                }
                return null;
              });
      do {
        tls.renew(first);
        tls.renew(second);
      } while (!calls.isDone());
      calls.get();
      assertThat(serverCertificate(port, bundle)).isEqualTo(Pem.certificates(renewed)[0]);
    } finally {
      vertx.close().toCompletionStage().toCompletableFuture().join();
    }
  }

  /** Uses a new client each time, so that no TLS session is resumed. */
  private static Certificate serverCertificate(int port, String bundle)
      throws IOException, GeneralSecurityException {
    SSLContext client = SSLContext.getInstance("TLS");
    client.init(null, new TrustManager[] {Pem.trustManager(bundle)}, null);
    try (SSLSocket socket =
        (SSLSocket)
            client.getSocketFactory().createSocket(InetAddress.getLoopbackAddress(), port)) {
      socket.setSoTimeout(30_000);
      socket.startHandshake();
      return socket.getSession().getPeerCertificates()[0];
    }
  }
}
