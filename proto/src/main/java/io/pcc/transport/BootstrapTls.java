package io.pcc.transport;

import io.grpc.Attributes;
import io.grpc.ChannelCredentials;
import io.grpc.ServerCredentials;
import io.grpc.TlsChannelCredentials;
import io.grpc.TlsServerCredentials;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.security.GeneralSecurityException;
import javax.net.ssl.X509TrustManager;

/** TLS for a node that has no certificate yet: only the server presents one. */
public sealed interface BootstrapTls extends Security {
  @Override
  default void checkAddress(InetSocketAddress address) {}

  /** Also accepts callers without a certificate, as {@link Caller.Anonymous}. */
  record ServerSide(Tls tls) implements BootstrapTls {
    @Override
    public ServerCredentials forServer() {
      return tls.forServer(TlsServerCredentials.ClientAuth.OPTIONAL);
    }

    @Override
    public ChannelCredentials forClient(Identity server) {
      return tls.forClient(server);
    }

    @Override
    public Caller caller(Attributes connection) {
      return tls.caller(connection) instanceof Caller.Authenticated authenticated
          ? authenticated
          : new Caller.Anonymous();
    }
  }

  /** Has only the CA certificates, in PEM. */
  record ClientSide(String authorities) implements BootstrapTls {
    @Override
    public ServerCredentials forServer() throws IOException {
      throw new IOException("a server needs a certificate");
    }

    @Override
    public ChannelCredentials forClient(Identity server) throws IOException {
      try {
        X509TrustManager authority = Pem.trustManager(authorities);
        return TlsChannelCredentials.newBuilder()
            .trustManager(new IdentityVerifier(() -> authority, server))
            .build();
      } catch (GeneralSecurityException e) {
        throw new IOException("the authority's certificate can't be read: " + e.getMessage(), e);
      }
    }

    @Override
    public Caller caller(Attributes connection) {
      return new Caller.Rejected("this end accepts no connections");
    }
  }
}
