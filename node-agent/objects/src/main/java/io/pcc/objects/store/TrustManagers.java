package io.pcc.objects.store;

import static io.pcc.fuse.sys.Errno.EINVAL;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.pcc.fuse.sys.ErrnoException;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import javax.net.ssl.TrustManager;
import javax.net.ssl.TrustManagerFactory;

/** Builds trust managers from a CA bundle. */
public final class TrustManagers {
  private TrustManagers() {}

  public static TrustManager[] fromPem(String pem) throws ErrnoException {
    try {
      KeyStore store = KeyStore.getInstance(KeyStore.getDefaultType());
      store.load(null, null);
      for (Certificate certificate :
          CertificateFactory.getInstance("X.509")
              .generateCertificates(new ByteArrayInputStream(pem.getBytes(UTF_8)))) {
        store.setCertificateEntry("authority" + store.size(), certificate);
      }
      if (store.size() > 0) {
        TrustManagerFactory factory =
            TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
        factory.init(store);
        return factory.getTrustManagers();
      }
    } catch (GeneralSecurityException | IOException e) {
      // The message may quote the input, which may be a private key that was given by mistake.
    }
    throw new ErrnoException(EINVAL, "the CA bundle is not a list of certificates in PEM");
  }
}
