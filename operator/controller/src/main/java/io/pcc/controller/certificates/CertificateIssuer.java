package io.pcc.controller.certificates;

import static java.util.Objects.requireNonNull;

import io.fabric8.kubernetes.api.model.Secret;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.KubernetesClientException;
import io.pcc.controller.view.ChangeNotifier;
import io.pcc.coordinator.certificates.Authority;
import io.pcc.crds.InvalidInputException;
import io.pcc.proto.fleet.Enrollment;
import io.pcc.transport.Identity;
import io.pcc.transport.Pem;
import io.pcc.transport.Tls;
import java.io.IOException;
import java.lang.System.Logger.Level;
import java.net.HttpURLConnection;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.PublicKey;
import java.time.Duration;
import java.time.Instant;
import org.jspecify.annotations.Nullable;

/**
 * Keeps the CA in its Secret, and renews this replica's certificate. Replicas may do so
 * concurrently.
 */
public final class CertificateIssuer {
  private static final System.Logger LOG = System.getLogger(CertificateIssuer.class.getName());
  private static final String SECRET = "pcc-authority";
  private static final String SERVICE = "pcc-webhook";
  private static final Duration CHECK_EVERY = Duration.ofSeconds(5);
  private static final Duration MIN_LIFETIME = Duration.ofMinutes(1);
  private static final Duration MAX_LIFETIME = Duration.ofDays(90);

  private record Current(TrustedCas trustedCas, Tls tls, Instant renewAt) {}

  private final KubernetesClient client;
  private final String namespace;
  private final Duration lifetime;
  private final Path directory;

  private volatile @Nullable Current current;
  private volatile boolean trusted;

  /** Each new certificate of this replica is written to the directory. */
  public CertificateIssuer(
      KubernetesClient client, String namespace, Duration lifetime, Path directory) {
    if (lifetime.compareTo(MIN_LIFETIME) < 0 || lifetime.compareTo(MAX_LIFETIME) > 0) {
      throw new InvalidInputException("certificateLifetime must be from 1m to 90d");
    }
    this.client = client;
    this.namespace = namespace;
    this.lifetime = lifetime;
    this.directory = directory;
  }

  /** Returns once this replica has a certificate. */
  public void start() throws GeneralSecurityException, IOException {
    renew();
    new ChangeNotifier()
        .subscribe(
            "certificates",
            Duration.ZERO,
            CHECK_EVERY,
            () -> {
              try {
                String bundle = renew().bundle();
                // If the API server is unreachable, the flag keeps its last value.
                trusted = new CaBundlePublisher(client, namespace).publish(bundle);
              } catch (GeneralSecurityException | IOException e) {
                LOG.log(Level.ERROR, "cannot renew the certificates", e);
              }
            });
  }

  /** Whether both webhook configurations have the CA bundle. */
  public boolean isTrusted() {
    return trusted;
  }

  public Tls tls() {
    return requireNonNull(current).tls;
  }

  public String caBundle() {
    return requireNonNull(current).trustedCas.bundle();
  }

  public Enrollment certify(String node, PublicKey key)
      throws GeneralSecurityException, IOException {
    TrustedCas trustedCas = requireNonNull(current).trustedCas;
    return Enrollment.newBuilder()
        .setCertificate(
            trustedCas
                .signer(Instant.now(), lifetime)
                .issueForKey(Identity.node(node), key, lifetime))
        .setAuthorities(trustedCas.bundle())
        .setRenewAfterMillis(renewAfter().toMillis())
        .build();
  }

  private Duration renewAfter() {
    return lifetime.dividedBy(3);
  }

  private TrustedCas renew() throws GeneralSecurityException, IOException {
    Instant now = Instant.now();
    TrustedCas trustedCas = loadOrRenew(now);
    Current last = current;
    if (last == null
        || now.isAfter(last.renewAt)
        || !last.trustedCas.bundle().equals(trustedCas.bundle())) {
      Authority.Issued issued =
          trustedCas
              .signer(now, lifetime)
              .issue(Identity.COORDINATOR, lifetime, SERVICE + "." + namespace + ".svc");
      Pem pem = new Pem(trustedCas.bundle(), issued.certificate(), issued.key());
      Tls tls = last == null ? new Tls(pem) : last.tls;
      tls.renew(pem);

      Files.createDirectories(directory);
      Files.writeString(directory.resolve(Tls.AUTHORITY), pem.authorities());
      Files.writeString(directory.resolve(Tls.CERTIFICATE), pem.certificate());
      Files.writeString(directory.resolve(Tls.KEY), pem.key());
      current = new Current(trustedCas, tls, now.plus(renewAfter()));
    }
    return trustedCas;
  }

  /** If two replicas write at once, one gets a conflict and loads what the other wrote. */
  private TrustedCas loadOrRenew(Instant now) throws GeneralSecurityException, IOException {
    while (true) {
      Secret secret = client.secrets().inNamespace(namespace).withName(SECRET).require();
      TrustedCas stored = TrustedCas.decode(secret.getData());
      TrustedCas renewed = stored.renewed(now);
      if (renewed.equals(stored)) {
        return stored;
      }
      secret.setData(renewed.encode());
      try {
        client.resource(secret).update();
        LOG.log(Level.INFO, "has renewed the authority");
        return renewed;
      } catch (KubernetesClientException e) {
        if (e.getCode() != HttpURLConnection.HTTP_CONFLICT) {
          throw e;
        }
      }
    }
  }
}
