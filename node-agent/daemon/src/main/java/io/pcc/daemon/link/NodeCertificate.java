package io.pcc.daemon.link;

import static java.util.Objects.requireNonNull;

import com.google.protobuf.ByteString;
import io.fabric8.kubernetes.client.KubernetesClientException;
import io.grpc.ManagedChannel;
import io.grpc.StatusRuntimeException;
import io.pcc.proto.fleet.EnrollRequest;
import io.pcc.proto.fleet.Enrollment;
import io.pcc.proto.fleet.FleetGrpc;
import io.pcc.transport.Address;
import io.pcc.transport.BootstrapTls;
import io.pcc.transport.GrpcEndpoints;
import io.pcc.transport.Identity;
import io.pcc.transport.Pem;
import io.pcc.transport.Tls;
import java.io.IOException;
import java.lang.System.Logger.Level;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyPair;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/**
 * Exchanges the pod's token for a certificate with the node's name. The private key never leaves
 * this process.
 */
public final class NodeCertificate {
  private static final System.Logger LOG = System.getLogger(NodeCertificate.class.getName());
  private static final Duration FIRST_RETRY = Duration.ofSeconds(2);
  private static final Duration RETRY = Duration.ofSeconds(5);
  private static final Duration ENROLL_TIMEOUT = Duration.ofSeconds(5);

  private final LeaderFinder finder;
  private final Path tokenFile;
  private volatile @Nullable Tls tls;
  private long renewAt = System.nanoTime();
  private String caBundle = "";

  public NodeCertificate(LeaderFinder finder, Path tokenFile) {
    this.finder = finder;
    this.tokenFile = tokenFile;
  }

  /** Available by the time that the first orders arrive. */
  public Tls tls() {
    return requireNonNull(tls);
  }

  /**
   * Keeps a certificate ready for an agent that has no operator link yet. Returns whether there is
   * one.
   */
  public boolean prepare() {
    try {
      if (System.nanoTime() - renewAt >= 0) {
        renewIfDue(finder.leader());
      }
    } catch (IOException | GeneralSecurityException | RuntimeException e) {
      LOG.log(Level.WARNING, "cannot get a certificate: " + e.getMessage());
      renewAt = System.nanoTime() + FIRST_RETRY.toNanos();
    }
    return tls != null;
  }

  /** Called when either side rejects the other's certificate: the CA may have been replaced. */
  void forceRenewal() {
    renewAt = System.nanoTime();
  }

  /** Forces a renewal if the leader's CA bundle has changed. */
  void checkCaBundle(String current) {
    if (!current.equals(caBundle)) {
      forceRenewal();
    }
  }

  /** Fails only if there is no certificate at all: the previous one may still be valid. */
  void renewIfDue(Address leader) throws IOException, GeneralSecurityException {
    if (tls != null && System.nanoTime() - renewAt < 0) {
      return;
    }
    try {
      renew(leader);
    } catch (IOException | StatusRuntimeException | KubernetesClientException e) {
      if (tls == null) {
        throw e;
      }
      LOG.log(Level.WARNING, "cannot renew the certificate: " + e.getMessage());
      renewAt = System.nanoTime() + RETRY.toNanos();
    }
  }

  private void renew(Address leader) throws IOException, GeneralSecurityException {
    KeyPair keys = Pem.newKeyPair();
    ManagedChannel channel =
        GrpcEndpoints.connect(
            leader, new BootstrapTls.ClientSide(finder.caBundle()), Identity.COORDINATOR);
    Enrollment enrollment;
    try {
      enrollment =
          FleetGrpc.newBlockingStub(channel)
              .withDeadlineAfter(ENROLL_TIMEOUT)
              .enroll(
                  EnrollRequest.newBuilder()
                      .setToken(Files.readString(tokenFile).strip())
                      .setPublicKey(ByteString.copyFrom(keys.getPublic().getEncoded()))
                      .build());
    } finally {
      channel.shutdownNow();
    }
    Pem pem =
        new Pem(
            enrollment.getAuthorities(),
            enrollment.getCertificate(),
            Pem.encode(keys.getPrivate()));
    if (tls == null) {
      tls = new Tls(pem);
    } else {
      tls.renew(pem);
    }
    renewAt = System.nanoTime() + Duration.ofMillis(enrollment.getRenewAfterMillis()).toNanos();
    caBundle = enrollment.getAuthorities();
    LOG.log(Level.INFO, "has a new certificate as " + tls().identity());
  }
}
