package io.pcc.controller.certificates;

import static java.util.Objects.requireNonNull;

import io.fabric8.kubernetes.api.model.Secret;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.KubernetesClientException;
import io.pcc.controller.view.Changes;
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

/** Keeps the CA in its Secret, and renews this replica's certificate. Replicas may do so concurrently. */
public final class Certificates {
  private static final System.Logger LOG = System.getLogger(Certificates.class.getName());
  private static final String SECRET = "pcc-authority";
  private static final String SERVICE = "pcc-webhook";
  private static final Duration CHECK_EVERY = Duration.ofSeconds(5);
  private static final Duration SHORTEST = Duration.ofMinutes(1);
  private static final Duration LONGEST = Duration.ofDays(90);

  private record Current(Authorities authorities, Tls tls, Instant renewAt) {}

  private final KubernetesClient client;
  private final String namespace;
  private final Duration life;
  private final Path directory;

  private volatile @Nullable Current current;
  private volatile boolean trusted;

  /** Each new certificate of this replica is written to the directory. */
  public Certificates(KubernetesClient client, String namespace, Duration life, Path directory) {
    if (life.compareTo(SHORTEST) < 0 || life.compareTo(LONGEST) > 0) {
      throw new InvalidInputException("certificateLifetime must be from 1m to 90d");
    }
    this.client = client;
    this.namespace = namespace;
    this.life = life;
    this.directory = directory;
  }

  /** Returns once this replica has a certificate. */
  public void start() throws GeneralSecurityException, IOException {
    renew();
    new Changes()
        .follow(
            "certificates",
            Duration.ZERO,
            CHECK_EVERY,
            () -> {
              try {
                String bundle = renew().bundle();
                // If the API server is unreachable, the flag keeps its last value.
                trusted = new Bundles(client, namespace).publish(bundle);
              } catch (GeneralSecurityException | IOException e) {
                LOG.log(Level.ERROR, "cannot renew the certificates", e);
              }
            });
  }

  /** Whether both webhook configurations have the CA bundle. */
  public boolean areTrusted() {
    return trusted;
  }

  public Tls tls() {
    return requireNonNull(current).tls;
  }

  public String authorities() {
    return requireNonNull(current).authorities.bundle();
  }

  public Enrollment certify(String node, PublicKey key)
      throws GeneralSecurityException, IOException {
    Authorities authorities = requireNonNull(current).authorities;
    return Enrollment.newBuilder()
        .setCertificate(
            authorities.signer(Instant.now(), life).certify(Identity.node(node), key, life))
        .setAuthorities(authorities.bundle())
        .setRenewAfterMillis(renewAfter().toMillis())
        .build();
  }

  private Duration renewAfter() {
    return life.dividedBy(3);
  }

  private Authorities renew() throws GeneralSecurityException, IOException {
    Instant now = Instant.now();
    Authorities authorities = loadOrRenew(now);
    Current last = current;
    if (last == null
        || now.isAfter(last.renewAt)
        || !last.authorities.bundle().equals(authorities.bundle())) {
      Authority.Issued issued =
          authorities
              .signer(now, life)
              .issue(Identity.COORDINATOR, life, SERVICE + "." + namespace + ".svc");
      Pem pem = new Pem(authorities.bundle(), issued.certificate(), issued.key());
      Tls tls = last == null ? new Tls(pem) : last.tls;
      tls.renew(pem);

      Files.createDirectories(directory);
      Files.writeString(directory.resolve(Tls.AUTHORITY), pem.authorities());
      Files.writeString(directory.resolve(Tls.CERTIFICATE), pem.certificate());
      Files.writeString(directory.resolve(Tls.KEY), pem.key());
      current = new Current(authorities, tls, now.plus(renewAfter()));
    }
    return authorities;
  }

  /** If two replicas write at once, one gets a conflict and loads what the other wrote. */
  private Authorities loadOrRenew(Instant now) throws GeneralSecurityException, IOException {
    while (true) {
      Secret secret = client.secrets().inNamespace(namespace).withName(SECRET).require();
      Authorities stored = Authorities.decode(secret.getData());
      Authorities renewed = stored.renewed(now);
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
